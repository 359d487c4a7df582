"""The default method's last step: drawn patients are kept with chances that give the real moments."""
