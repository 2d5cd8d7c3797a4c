"""The phased schedulers: Liu, Purohit, Svitkina, Vee and Wang's, and Lepere and Rapine's.

The paper is arXiv:2108.02770. docs/algorithm.md says where the code departs from its letter.

| in the paper                         | here                                                    |
|--------------------------------------|---------------------------------------------------------|
| Algorithm 1, Lepere and Rapine's     | methods.lepere_rapine                                   |
| Theorem 1, the whole method          | methods.near_linear                                     |
| ScheduleGeneralGraph                 | scheduler.schedule_graph                                |
|   its queue, which finds a subgraph  | phases.next_phase                                       |
| ScheduleSmallSubgraph                | scheduler.schedule_phase                                |
|   its delay after each batch         | barriers.with_barriers                                  |
| FindBatch                            | scheduler.find_batch                                    |
|   its buckets                        | buckets.fill_buckets                                    |
|   its sampling, and the fresh test   | sampling.sample_buckets, sampling.search_if_fresh       |
| Prune                                | buckets.measure_rest, buckets.prune                     |
| List Scheduling                      | packing.place_set, packing.close_batch                  |
| Estimate Number of Ancestors / Edges | sketches.measure.measure, for one job and both counts   |
| Bar-Yossef et al.'s estimator        | sketches.bottom.BottomT: new, insert, merge, read       |

`tracing` notes what these steps did, for `trace=True`. `pipeline` shares them between threads.

The paper's small subgraph H is a phase here, and its vertices are the phase's members. The default
sketch, sketches.registers.Registers, is a quicker one with the same four operations.
"""
