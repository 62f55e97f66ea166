"""What every package uses: errors, findings, settings and array types."""
