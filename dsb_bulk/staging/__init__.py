"""The one way in which a checked batch gets from whoever checked it to whatever comes next.

    read -> check -> staged parts -> { write the outputs | load and reconcile }

The caller, a worker process or a Spark task checks a batch, leaves its frames as staged parts, and returns counts.
Start with `passes`. `parts` says where a part lies, and `pool` who does the work.
"""
