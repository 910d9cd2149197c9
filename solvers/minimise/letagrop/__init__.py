"""Sillén's LETAGROP: the pit of U is found from second-degree surfaces through values of U."""

from solvers.minimise.letagrop.landscape import Landscape, Point
from solvers.minimise.letagrop.line import search_one
from solvers.minimise.letagrop.method import LETAGROP
from solvers.minimise.letagrop.options import LetagropOptions
from solvers.minimise.letagrop.reduction import Pit, lowest_pit, reduced_pit
from solvers.minimise.letagrop.shot import PitMap, Plan, next_plan, shoot, survey
from solvers.minimise.letagrop.surface import Surface

__all__ = [
    "LETAGROP",
    "Landscape",
    "LetagropOptions",
    "Pit",
    "PitMap",
    "Plan",
    "Point",
    "Surface",
    "lowest_pit",
    "next_plan",
    "reduced_pit",
    "search_one",
    "shoot",
    "survey",
]
