"""Tables of units, loss coefficients and operating points, as papers, spreadsheets and scripts write them.

Every row, column, sheet, label, scale and unit is used, noted as not read, or refused.
"""
