"""What every layer uses: errors, arrays, checks, limits and interrupts."""
