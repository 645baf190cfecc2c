"""Okabe and Ito's colours, which stay apart under colour blindness."""

COLOURS = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS
GREY = "#8a8a8a"
