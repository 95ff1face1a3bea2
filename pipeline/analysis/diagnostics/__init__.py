"""How diagnostic features move with each other and with age."""
