"""Files as spreadsheets and keyboards leave them."""

# ruff: noqa: RUF001
from ..exports import sheet, table, text

CLEAR = {
    "dashes for units": table("Unit,Hours,Status\n,-,", "U{i},{t},<F|S>"),
    "full width point": text("Hours\n１２０４．５\n950\n87.25\n", "1204.5 950 87.25"),
}

DOUBTFUL = {
    "thousands typed as text": sheet(text("Hours\n212\n478\n1.131\n1.460\n", "212 478 1131 1460")).answered(
        "--decimal ,"
    ),
    "day numbers": text(
        "Pump,Installed,Removed,Status\n101,43479,43691,F\n102,43490,43968,S\n103,43501,44156,F\n", "212 478+ 655"
    ).answered("--since Installed --until Removed"),
}
