# A job per (learner, setting, seed), and their evaluation.


rule train:
    """Train one learner; a killed job goes on from its checkpoint."""
    input:
        arms=path("arms", "{setting}.npz"),
    output:
        path("training", "{setting}", "{learner}", "seed{seed}.npz"),
    log:
        path("logs", "train/{setting}/{learner}/seed{seed}.log"),
    benchmark:
        path("benchmarks", "train/{setting}/{learner}/seed{seed}.tsv")
    conda:
        "../envs/python.yaml"
    threads: study.config.learning.threads
    resources:
        mem_mb=memory("train"),
        runtime=minutes("train"),
        gpu=study.gpus,
        # A resource and not a parameter, as changing it must not train again.
        checkpoint_ms=study.checkpoint_ms(),
    params:
        parameters=study.training_parameters,
        code=study.code("experiment.jobs.train"),
    script:
        "../scripts/train.py"


rule evaluate:
    """Simulate each saved policy without exploration, beside exact POW."""
    input:
        arms=path("arms", "{setting}.npz"),
        indices=path("plans", "{setting}", "indices.npz"),
        trainings=lambda wildcards: study.trainings(wildcards.setting),
    output:
        path("training", "{setting}", "evaluation.npz"),
    log:
        path("logs", "evaluate/{setting}.log"),
    benchmark:
        path("benchmarks", "evaluate/{setting}.tsv")
    conda:
        "../envs/python.yaml"
    resources:
        mem_mb=memory("evaluate"),
        runtime=minutes("evaluate"),
    params:
        parameters=study.evaluation_parameters,
        code=study.code("experiment.jobs.evaluate"),
    script:
        "../scripts/evaluate.py"
