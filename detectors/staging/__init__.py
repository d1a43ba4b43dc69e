"""Sleep stages from 30 s epochs, by several methods side by side."""
