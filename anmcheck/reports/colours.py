"""The colours of every picture: Okabe and Ito's, which colour-blind readers can tell apart."""

BLUE, ORANGE, GREEN, VERMILION, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9"
BLACK, GREY, PALE = "#000000", "#6b7280", "#b8bec7"
