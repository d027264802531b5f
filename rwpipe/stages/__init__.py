"""The workflow's jobs, and the plan that ties them together.

study ─► factor ─► sample ─► aggregate ─► figures ─► report
      └► spectrum ─► exact ──┘
"""
