"""The colours of every picture: Okabe and Ito's, which colour-blind readers can tell apart."""

BLUE, ORANGE, GREEN, VERMILION, PINK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
BLACK, GREY, PALE = "#000000", "#6b7280", "#b8bec7"
