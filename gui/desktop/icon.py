"""The program's icon: a loop of pipe with its pump."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QImage, QPainter, QPen, QPixmap


def icon_image(size: int) -> QImage:
    image = QImage(size, size, QImage.Format.Format_ARGB32_Premultiplied)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(size / 32, size / 32)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor("#0064a0"))
        painter.drawRoundedRect(QRectF(0, 0, 32, 32), 6, 6)
        painter.setPen(QPen(QColor("white"), 3.5))
        painter.drawRoundedRect(QRectF(6, 7, 20, 15), 6, 6)
        painter.setPen(QPen(QColor("#0064a0"), 1.5))
        painter.setBrush(QColor("#f2b94b"))
        painter.drawEllipse(QPointF(16, 22), 6.5, 6.5)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor("#0064a0"))
        painter.drawPolygon([QPointF(14, 18.5), QPointF(20, 22), QPointF(14, 25.5)])
    return image


def program_icon() -> QIcon:
    icon = QIcon()
    for size in (16, 24, 32, 48, 64, 256):
        icon.addPixmap(QPixmap.fromImage(icon_image(size)))
    return icon
