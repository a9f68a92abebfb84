"""Whether a ladder may stop short of exact paths at a method, and with what bias."""
