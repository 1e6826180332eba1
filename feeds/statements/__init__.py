"""From a broker's export, or a plain list, to the positions and the cash that it states."""
