"""Random data: what is known of a distribution, and chances and expectations under it."""
