"""One module per rule of the Snakefile.

study ─► factor ─► controls ─► sample ─► aggregate ─► figures ─► report
      ├► spectrum ─► exact ──────────────┤
      └► reference ──────────────────────┘
"""
