NAME          BLEND
ROWS
 N  COST
 G  METAL
 L  KILN
COLUMNS
    RICH      COST      5.0            METAL     0.1837
    RICH      KILN      1.0
    POOR      COST      3.0            METAL     0.0713
    POOR      KILN      1.0
RHS
    RHS       METAL     10.0           KILN      100.0
ENDATA
