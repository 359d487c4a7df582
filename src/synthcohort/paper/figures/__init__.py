"""The study's figures. They compute no statistics."""
