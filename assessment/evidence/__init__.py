"""What is known of each bridge's damage: given states, responses, curves or screening."""
