"""Label a mix from its a cappella stem (Poliner and Ellis, section 2.3.1)."""
