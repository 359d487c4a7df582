"""A replica: a synthetic table of the real size, chosen from a large draw so that it gives the real answers.

An ordinary draw of the real size is a second sample, in which each estimate moves by about one standard error. A
replica is a balanced sample (Deville and Tillé, 2004) from a pool of synthetic patients. See docs/replica.md.

| File | Job |
|---|---|
| `making.py` | The steps in order, and the public function |
| `pool.py` | The candidates, and the tables of any choice among them |
| `quotas.py` | How many patients of each arm, or clusters of each size, are chosen |
| `statistics.py`, `survival.py` | The statistics that every replica is balanced on |
| `vectors.py`, `balancing.py` | Each candidate's part in those, and the search for a balanced table |
| `models.py` | What a user's model must offer; `formulas.py` and `functions.py` are the two kinds |
| `matching.py` | The search that matches those models' estimates |
| `scripts.py` | The tables as an analysis script reads them |
| `comparison.py` | The real estimates beside the replica's |
"""
