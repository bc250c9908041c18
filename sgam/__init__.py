"""What is known and computed, laid out by SGAM layer. No SPADE, no sockets."""
