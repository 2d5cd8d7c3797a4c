"""What every layer shares: compilation, small kernel helpers, cancelling, safe writes."""
