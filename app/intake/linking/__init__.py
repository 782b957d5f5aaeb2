"""From a break log to its pipes: by id where the evidence bears that out, or else by position."""
