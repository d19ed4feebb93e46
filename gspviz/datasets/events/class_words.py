"""Words that name a class of imagery, as people put them in labels and the names of files."""

import re

_WORDS = """
    left right feet foot tongue rest resting relax relaxed idle neutral baseline
    hands fists fist legs both up down forward forwards backward backwards push pull lift
    open close closed grasp clench blink focus concentrate math stop walk
    links rechts ruhe gauche droite droit repos izquierda derecha reposo esquerda direita
    sinistra destra riposo
    левая правая левый правый лево право влево вправо ноги покой отдых
    αριστερά δεξιά
    左 右 左手 右手 双脚 雙腳 両足 舌头 休息 静息 安静 ひだり みぎ
    왼손 오른손 왼쪽 오른쪽 양발 휴식
"""
CLASS_WORDS = frozenset(_WORDS.split())
BODY_PARTS = ("hand", "hands", "arm", "fist", "fists", "wrist", "foot", "feet", "leg", "legs")


def has_class_word(text: str) -> bool:
    """Whether one stands in the text that is not ASCII. A single sign may be chance."""
    words = re.findall(r"[^\W\d_]+", text.casefold())
    found = {word for word in words if word in CLASS_WORDS and not word.isascii()}
    return sum(map(len, found)) > 1
