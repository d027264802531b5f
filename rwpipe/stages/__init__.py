"""The workflow's jobs, and the plan that ties them together.

study ─► factor ─► controls ─► sample ─► aggregate ─► figures ─► report
      └► spectrum ─► exact ──────────────┘
"""
