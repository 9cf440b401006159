"""The last stage: from columns whose roles are known to observations."""
