"""summary.csv and report.html."""
