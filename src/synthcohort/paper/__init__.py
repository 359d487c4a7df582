"""The paper's study. It uses the tool, and the tool never imports it."""
