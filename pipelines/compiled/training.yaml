# PIPELINE DEFINITION
# Name: stemloom-training
# Description: Train, blend, filter, evaluate and register a source separation model.
# Inputs:
#    data: str [Default: 'demo']
#    model_name: str [Default: 'separator']
#    params: str [Default: '{}']
#    promote: bool [Default: False]
components:
  comp-condition-4:
    dag:
      tasks:
        gate:
          cachingOptions: {}
          componentRef:
            name: comp-gate
          inputs:
            parameters:
              version:
                componentInputParameter: pipelinechannel--register-Output
              work:
                componentInputParameter: pipelinechannel--fit-work
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: gate
    inputDefinitions:
      parameters:
        pipelinechannel--fit-work:
          parameterType: STRING
        pipelinechannel--promote:
          parameterType: BOOLEAN
        pipelinechannel--register-Output:
          parameterType: NUMBER_INTEGER
  comp-evaluate:
    executorLabel: exec-evaluate
    inputDefinitions:
      parameters:
        shards:
          parameterType: STRING
  comp-exit-handler-1:
    dag:
      tasks:
        condition-4:
          componentRef:
            name: comp-condition-4
          dependentTasks:
          - fit
          - register
          inputs:
            parameters:
              pipelinechannel--fit-work:
                taskOutputParameter:
                  outputParameterKey: work
                  producerTask: fit
              pipelinechannel--promote:
                componentInputParameter: pipelinechannel--promote
              pipelinechannel--register-Output:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: register
          taskInfo:
            name: condition-4
          triggerPolicy:
            condition: inputs.parameter_values['pipelinechannel--promote'] == true
        fit:
          cachingOptions: {}
          componentRef:
            name: comp-fit
          dependentTasks:
          - for-loop-2
          - prepare
          inputs:
            parameters:
              work:
                taskOutputParameter:
                  outputParameterKey: work
                  producerTask: prepare
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: fit
        for-loop-2:
          componentRef:
            name: comp-for-loop-2
          dependentTasks:
          - prepare
          inputs:
            parameters:
              pipelinechannel--prepare-Output:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: prepare
          parameterIterator:
            itemInput: pipelinechannel--prepare-Output-loop-item
            items:
              inputParameter: pipelinechannel--prepare-Output
          taskInfo:
            name: for-loop-2
        for-loop-3:
          componentRef:
            name: comp-for-loop-3
          dependentTasks:
          - fit
          inputs:
            parameters:
              pipelinechannel--fit-Output:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: fit
          parameterIterator:
            itemInput: pipelinechannel--fit-Output-loop-item
            items:
              inputParameter: pipelinechannel--fit-Output
          taskInfo:
            name: for-loop-3
        prepare:
          cachingOptions: {}
          componentRef:
            name: comp-prepare
          dependentTasks:
          - version-data
          inputs:
            parameters:
              gpus:
                runtimeValue:
                  constant: 0.0
              model_name:
                componentInputParameter: pipelinechannel--model_name
              params:
                componentInputParameter: pipelinechannel--params
              pinned_data:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: version-data
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: prepare
        register:
          cachingOptions: {}
          componentRef:
            name: comp-register
          dependentTasks:
          - fit
          - for-loop-3
          inputs:
            parameters:
              work:
                taskOutputParameter:
                  outputParameterKey: work
                  producerTask: fit
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: register
        version-data:
          cachingOptions: {}
          componentRef:
            name: comp-version-data
          inputs:
            parameters:
              data:
                componentInputParameter: pipelinechannel--data
              params:
                componentInputParameter: pipelinechannel--params
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: version-data
    inputDefinitions:
      parameters:
        pipelinechannel--data:
          parameterType: STRING
        pipelinechannel--model_name:
          parameterType: STRING
        pipelinechannel--params:
          parameterType: STRING
        pipelinechannel--promote:
          parameterType: BOOLEAN
  comp-finish:
    executorLabel: exec-finish
    inputDefinitions:
      parameters:
        status:
          isOptional: true
          parameterType: TASK_FINAL_STATUS
  comp-fit:
    executorLabel: exec-fit
    inputDefinitions:
      parameters:
        work:
          parameterType: STRING
    outputDefinitions:
      parameters:
        Output:
          parameterType: LIST
        work:
          parameterType: STRING
  comp-for-loop-2:
    dag:
      tasks:
        train:
          cachingOptions: {}
          componentRef:
            name: comp-train
          inputs:
            parameters:
              lane:
                componentInputParameter: pipelinechannel--prepare-Output-loop-item
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: train
    inputDefinitions:
      parameters:
        pipelinechannel--prepare-Output:
          parameterType: LIST
        pipelinechannel--prepare-Output-loop-item:
          parameterType: STRING
  comp-for-loop-3:
    dag:
      tasks:
        evaluate:
          cachingOptions: {}
          componentRef:
            name: comp-evaluate
          inputs:
            parameters:
              shards:
                componentInputParameter: pipelinechannel--fit-Output-loop-item
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: evaluate
    inputDefinitions:
      parameters:
        pipelinechannel--fit-Output:
          parameterType: LIST
        pipelinechannel--fit-Output-loop-item:
          parameterType: STRING
  comp-gate:
    executorLabel: exec-gate
    inputDefinitions:
      parameters:
        version:
          parameterType: NUMBER_INTEGER
        work:
          parameterType: STRING
    outputDefinitions:
      parameters:
        Output:
          parameterType: STRING
  comp-prepare:
    executorLabel: exec-prepare
    inputDefinitions:
      parameters:
        gpus:
          parameterType: NUMBER_INTEGER
        model_name:
          parameterType: STRING
        params:
          parameterType: STRING
        pinned_data:
          parameterType: STRING
    outputDefinitions:
      parameters:
        Output:
          parameterType: LIST
        work:
          parameterType: STRING
  comp-register:
    executorLabel: exec-register
    inputDefinitions:
      parameters:
        work:
          parameterType: STRING
    outputDefinitions:
      artifacts:
        bundle:
          artifactType:
            schemaTitle: system.Model
            schemaVersion: 0.0.1
        metrics:
          artifactType:
            schemaTitle: system.Metrics
            schemaVersion: 0.0.1
        report:
          artifactType:
            schemaTitle: system.HTML
            schemaVersion: 0.0.1
        scores:
          artifactType:
            schemaTitle: system.Artifact
            schemaVersion: 0.0.1
      parameters:
        Output:
          parameterType: NUMBER_INTEGER
  comp-train:
    executorLabel: exec-train
    inputDefinitions:
      parameters:
        lane:
          parameterType: STRING
  comp-version-data:
    executorLabel: exec-version-data
    inputDefinitions:
      parameters:
        data:
          parameterType: STRING
        params:
          parameterType: STRING
    outputDefinitions:
      parameters:
        Output:
          parameterType: STRING
deploymentSpec:
  executors:
    exec-evaluate:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - evaluate
        command:
        - sh
        - -c
        - "for file in \"$1\"/[A-Z]*; do\n  if [ -f \"$file\" ]; then export \"${file##*/}=`cat\
          \ \"$file\"`\"; fi\ndone\nshift\nif [ -n \"$STEMLOOM_AWS_ACCESS_KEY_ID\"\
          \ ]; then\n  export AWS_ACCESS_KEY_ID=\"$STEMLOOM_AWS_ACCESS_KEY_ID\"\n\
          \  export AWS_SECRET_ACCESS_KEY=\"$STEMLOOM_AWS_SECRET_ACCESS_KEY\"\n  export\
          \ AWS_SESSION_TOKEN=\"$STEMLOOM_AWS_SESSION_TOKEN\"\n  [ -n \"$AWS_SESSION_TOKEN\"\
          \ ] || unset AWS_SESSION_TOKEN\nfi\nif ! [ -w \"$TMPDIR\" ]; then\n  echo\
          \ \"note: $TMPDIR is not writable, so this task uses the node's disk, where\
          \ nothing is\" \\\n    \"reserved. Give KFP's pods an fsGroup, as docs/cluster.md\
          \ shows.\" >&2\n  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state\nfi\nexec\
          \ \"$@\"\n"
        - stemloom
        - /etc/stemloom
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef evaluate(shards: str) -> None:\n    \"\"\"Separate a shard of\
          \ the test split, and put every system's scores in the store.\"\"\"\n  \
          \  from stemloom.tasks import training\n\n    training.evaluate(shards)\n\
          \n"
        env:
        - name: TMPDIR
          value: /scratch
        - name: STEMLOOM_HOME
          value: /scratch/state
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_SCRATCH_BYTES
          value: '42949672960'
        - name: STEMLOOM_POD
          value: kubeflow
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.2.0
        resources:
          cpuRequest: 2.0
          memoryLimit: 8.589934592
          memoryRequest: 8.589934592
          resourceCpuRequest: '2'
          resourceMemoryLimit: 8Gi
          resourceMemoryRequest: 8Gi
    exec-finish:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - finish
        command:
        - sh
        - -c
        - "for file in \"$1\"/[A-Z]*; do\n  if [ -f \"$file\" ]; then export \"${file##*/}=`cat\
          \ \"$file\"`\"; fi\ndone\nshift\nif [ -n \"$STEMLOOM_AWS_ACCESS_KEY_ID\"\
          \ ]; then\n  export AWS_ACCESS_KEY_ID=\"$STEMLOOM_AWS_ACCESS_KEY_ID\"\n\
          \  export AWS_SECRET_ACCESS_KEY=\"$STEMLOOM_AWS_SECRET_ACCESS_KEY\"\n  export\
          \ AWS_SESSION_TOKEN=\"$STEMLOOM_AWS_SESSION_TOKEN\"\n  [ -n \"$AWS_SESSION_TOKEN\"\
          \ ] || unset AWS_SESSION_TOKEN\nfi\nif ! [ -w \"$TMPDIR\" ]; then\n  echo\
          \ \"note: $TMPDIR is not writable, so this task uses the node's disk, where\
          \ nothing is\" \\\n    \"reserved. Give KFP's pods an fsGroup, as docs/cluster.md\
          \ shows.\" >&2\n  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state\nfi\nexec\
          \ \"$@\"\n"
        - stemloom
        - /etc/stemloom
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef finish(status: PipelineTaskFinalStatus) -> None:\n    \"\"\"\
          Mark the run as failed in MLflow if a step failed.\"\"\"\n    from stemloom.tasks\
          \ import training\n\n    training.finish(status.state)\n\n"
        env:
        - name: TMPDIR
          value: /scratch
        - name: STEMLOOM_HOME
          value: /scratch/state
        - name: OMP_NUM_THREADS
          value: '1'
        - name: STEMLOOM_POD
          value: kubeflow
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.2.0
        resources:
          cpuRequest: 0.25
          memoryLimit: 3.221225472
          memoryRequest: 1.073741824
          resourceCpuRequest: 250m
          resourceMemoryLimit: 3Gi
          resourceMemoryRequest: 1Gi
    exec-fit:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - fit
        command:
        - sh
        - -c
        - "for file in \"$1\"/[A-Z]*; do\n  if [ -f \"$file\" ]; then export \"${file##*/}=`cat\
          \ \"$file\"`\"; fi\ndone\nshift\nif [ -n \"$STEMLOOM_AWS_ACCESS_KEY_ID\"\
          \ ]; then\n  export AWS_ACCESS_KEY_ID=\"$STEMLOOM_AWS_ACCESS_KEY_ID\"\n\
          \  export AWS_SECRET_ACCESS_KEY=\"$STEMLOOM_AWS_SECRET_ACCESS_KEY\"\n  export\
          \ AWS_SESSION_TOKEN=\"$STEMLOOM_AWS_SESSION_TOKEN\"\n  [ -n \"$AWS_SESSION_TOKEN\"\
          \ ] || unset AWS_SESSION_TOKEN\nfi\nif ! [ -w \"$TMPDIR\" ]; then\n  echo\
          \ \"note: $TMPDIR is not writable, so this task uses the node's disk, where\
          \ nothing is\" \\\n    \"reserved. Give KFP's pods an fsGroup, as docs/cluster.md\
          \ shows.\" >&2\n  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state\nfi\nexec\
          \ \"$@\"\n"
        - stemloom
        - /etc/stemloom
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef fit(work: str) -> NamedTuple(\"Fitted\", [(\"Output\", list),\
          \ (\"work\", str)]):  # type: ignore[valid-type]\n    \"\"\"Search the blending\
          \ weights and the filter on valid, and list the shards of test.\"\"\"\n\
          \    from stemloom.tasks import training\n\n    return training.fit(work)\n\
          \n"
        env:
        - name: TMPDIR
          value: /scratch
        - name: STEMLOOM_HOME
          value: /scratch/state
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_SCRATCH_BYTES
          value: '42949672960'
        - name: STEMLOOM_POD
          value: kubeflow
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.2.0
        resources:
          cpuRequest: 2.0
          memoryLimit: 8.589934592
          memoryRequest: 8.589934592
          resourceCpuRequest: '2'
          resourceMemoryLimit: 8Gi
          resourceMemoryRequest: 8Gi
    exec-gate:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - gate
        command:
        - sh
        - -c
        - "for file in \"$1\"/[A-Z]*; do\n  if [ -f \"$file\" ]; then export \"${file##*/}=`cat\
          \ \"$file\"`\"; fi\ndone\nshift\nif [ -n \"$STEMLOOM_AWS_ACCESS_KEY_ID\"\
          \ ]; then\n  export AWS_ACCESS_KEY_ID=\"$STEMLOOM_AWS_ACCESS_KEY_ID\"\n\
          \  export AWS_SECRET_ACCESS_KEY=\"$STEMLOOM_AWS_SECRET_ACCESS_KEY\"\n  export\
          \ AWS_SESSION_TOKEN=\"$STEMLOOM_AWS_SESSION_TOKEN\"\n  [ -n \"$AWS_SESSION_TOKEN\"\
          \ ] || unset AWS_SESSION_TOKEN\nfi\nif ! [ -w \"$TMPDIR\" ]; then\n  echo\
          \ \"note: $TMPDIR is not writable, so this task uses the node's disk, where\
          \ nothing is\" \\\n    \"reserved. Give KFP's pods an fsGroup, as docs/cluster.md\
          \ shows.\" >&2\n  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state\nfi\nexec\
          \ \"$@\"\n"
        - stemloom
        - /etc/stemloom
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef gate(work: str, version: int) -> str:\n    \"\"\"Promote the\
          \ new version if it beats the production one on valid.\"\"\"\n    from stemloom.tasks\
          \ import training\n\n    return training.gate(work, version)\n\n"
        env:
        - name: TMPDIR
          value: /scratch
        - name: STEMLOOM_HOME
          value: /scratch/state
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_SCRATCH_BYTES
          value: '42949672960'
        - name: STEMLOOM_POD
          value: kubeflow
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.2.0
        resources:
          cpuRequest: 2.0
          memoryLimit: 8.589934592
          memoryRequest: 8.589934592
          resourceCpuRequest: '2'
          resourceMemoryLimit: 8Gi
          resourceMemoryRequest: 8Gi
    exec-prepare:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - prepare
        command:
        - sh
        - -c
        - "for file in \"$1\"/[A-Z]*; do\n  if [ -f \"$file\" ]; then export \"${file##*/}=`cat\
          \ \"$file\"`\"; fi\ndone\nshift\nif [ -n \"$STEMLOOM_AWS_ACCESS_KEY_ID\"\
          \ ]; then\n  export AWS_ACCESS_KEY_ID=\"$STEMLOOM_AWS_ACCESS_KEY_ID\"\n\
          \  export AWS_SECRET_ACCESS_KEY=\"$STEMLOOM_AWS_SECRET_ACCESS_KEY\"\n  export\
          \ AWS_SESSION_TOKEN=\"$STEMLOOM_AWS_SESSION_TOKEN\"\n  [ -n \"$AWS_SESSION_TOKEN\"\
          \ ] || unset AWS_SESSION_TOKEN\nfi\nif ! [ -w \"$TMPDIR\" ]; then\n  echo\
          \ \"note: $TMPDIR is not writable, so this task uses the node's disk, where\
          \ nothing is\" \\\n    \"reserved. Give KFP's pods an fsGroup, as docs/cluster.md\
          \ shows.\" >&2\n  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state\nfi\nexec\
          \ \"$@\"\n"
        - stemloom
        - /etc/stemloom
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef prepare(pinned_data: str, params: str, model_name: str, gpus:\
          \ int) -> NamedTuple(  # type: ignore[valid-type]\n    \"Prepared\", [(\"\
          Output\", list), (\"work\", str)]\n):\n    \"\"\"Open the MLflow run, decode\
          \ new tracks into the store, and list the networks to train.\"\"\"\n   \
          \ from stemloom.tasks import training\n\n    return training.prepare(pinned_data,\
          \ params, model_name, gpus)\n\n"
        env:
        - name: TMPDIR
          value: /scratch
        - name: STEMLOOM_HOME
          value: /scratch/state
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_SCRATCH_BYTES
          value: '42949672960'
        - name: STEMLOOM_POD
          value: kubeflow
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.2.0
        resources:
          cpuRequest: 2.0
          memoryLimit: 8.589934592
          memoryRequest: 8.589934592
          resourceCpuRequest: '2'
          resourceMemoryLimit: 8Gi
          resourceMemoryRequest: 8Gi
    exec-register:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - register
        command:
        - sh
        - -c
        - "for file in \"$1\"/[A-Z]*; do\n  if [ -f \"$file\" ]; then export \"${file##*/}=`cat\
          \ \"$file\"`\"; fi\ndone\nshift\nif [ -n \"$STEMLOOM_AWS_ACCESS_KEY_ID\"\
          \ ]; then\n  export AWS_ACCESS_KEY_ID=\"$STEMLOOM_AWS_ACCESS_KEY_ID\"\n\
          \  export AWS_SECRET_ACCESS_KEY=\"$STEMLOOM_AWS_SECRET_ACCESS_KEY\"\n  export\
          \ AWS_SESSION_TOKEN=\"$STEMLOOM_AWS_SESSION_TOKEN\"\n  [ -n \"$AWS_SESSION_TOKEN\"\
          \ ] || unset AWS_SESSION_TOKEN\nfi\nif ! [ -w \"$TMPDIR\" ]; then\n  echo\
          \ \"note: $TMPDIR is not writable, so this task uses the node's disk, where\
          \ nothing is\" \\\n    \"reserved. Give KFP's pods an fsGroup, as docs/cluster.md\
          \ shows.\" >&2\n  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state\nfi\nexec\
          \ \"$@\"\n"
        - stemloom
        - /etc/stemloom
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef register(\n    work: str,\n    bundle: Output[Model],\n    scores:\
          \ Output[Artifact],\n    metrics: Output[Metrics],\n    report: Output[HTML],\n\
          ) -> int:\n    \"\"\"Log the results to MLflow and register the bundle as\
          \ a new model version.\"\"\"\n    from pathlib import Path\n\n    from stemloom.tasks\
          \ import training\n\n    version, main = training.register(work, Path(bundle.path),\
          \ Path(scores.path), Path(report.path))\n    for name, value in main.items():\n\
          \        metrics.log_metric(name, value)\n    return version\n\n"
        env:
        - name: TMPDIR
          value: /scratch
        - name: STEMLOOM_HOME
          value: /scratch/state
        - name: OMP_NUM_THREADS
          value: '1'
        - name: STEMLOOM_POD
          value: kubeflow
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.2.0
        resources:
          cpuRequest: 0.25
          memoryLimit: 3.221225472
          memoryRequest: 1.073741824
          resourceCpuRequest: 250m
          resourceMemoryLimit: 3Gi
          resourceMemoryRequest: 1Gi
    exec-train:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - train
        command:
        - sh
        - -c
        - "for file in \"$1\"/[A-Z]*; do\n  if [ -f \"$file\" ]; then export \"${file##*/}=`cat\
          \ \"$file\"`\"; fi\ndone\nshift\nif [ -n \"$STEMLOOM_AWS_ACCESS_KEY_ID\"\
          \ ]; then\n  export AWS_ACCESS_KEY_ID=\"$STEMLOOM_AWS_ACCESS_KEY_ID\"\n\
          \  export AWS_SECRET_ACCESS_KEY=\"$STEMLOOM_AWS_SECRET_ACCESS_KEY\"\n  export\
          \ AWS_SESSION_TOKEN=\"$STEMLOOM_AWS_SESSION_TOKEN\"\n  [ -n \"$AWS_SESSION_TOKEN\"\
          \ ] || unset AWS_SESSION_TOKEN\nfi\nif ! [ -w \"$TMPDIR\" ]; then\n  echo\
          \ \"note: $TMPDIR is not writable, so this task uses the node's disk, where\
          \ nothing is\" \\\n    \"reserved. Give KFP's pods an fsGroup, as docs/cluster.md\
          \ shows.\" >&2\n  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state\nfi\nexec\
          \ \"$@\"\n"
        - stemloom
        - /etc/stemloom
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef train(lane: str) -> None:\n    \"\"\"Train some of the networks\
          \ in turn, and put them in the store.\"\"\"\n    from stemloom.tasks import\
          \ training\n\n    training.train(lane)\n\n"
        env:
        - name: TMPDIR
          value: /scratch
        - name: STEMLOOM_HOME
          value: /scratch/state
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_SCRATCH_BYTES
          value: '42949672960'
        - name: STEMLOOM_POD
          value: kubeflow
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.2.0
        resources:
          cpuRequest: 2.0
          memoryLimit: 8.589934592
          memoryRequest: 8.589934592
          resourceCpuRequest: '2'
          resourceMemoryLimit: 8Gi
          resourceMemoryRequest: 8Gi
    exec-version-data:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - version_data
        command:
        - sh
        - -c
        - "for file in \"$1\"/[A-Z]*; do\n  if [ -f \"$file\" ]; then export \"${file##*/}=`cat\
          \ \"$file\"`\"; fi\ndone\nshift\nif [ -n \"$STEMLOOM_AWS_ACCESS_KEY_ID\"\
          \ ]; then\n  export AWS_ACCESS_KEY_ID=\"$STEMLOOM_AWS_ACCESS_KEY_ID\"\n\
          \  export AWS_SECRET_ACCESS_KEY=\"$STEMLOOM_AWS_SECRET_ACCESS_KEY\"\n  export\
          \ AWS_SESSION_TOKEN=\"$STEMLOOM_AWS_SESSION_TOKEN\"\n  [ -n \"$AWS_SESSION_TOKEN\"\
          \ ] || unset AWS_SESSION_TOKEN\nfi\nif ! [ -w \"$TMPDIR\" ]; then\n  echo\
          \ \"note: $TMPDIR is not writable, so this task uses the node's disk, where\
          \ nothing is\" \\\n    \"reserved. Give KFP's pods an fsGroup, as docs/cluster.md\
          \ shows.\" >&2\n  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state\nfi\nexec\
          \ \"$@\"\n"
        - stemloom
        - /etc/stemloom
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef version_data(data: str, params: str) -> str:\n    \"\"\"Pin the\
          \ dataset by the hash of its content.\"\"\"\n    from stemloom.tasks import\
          \ training\n\n    return training.version_data(data, params)\n\n"
        env:
        - name: TMPDIR
          value: /scratch
        - name: STEMLOOM_HOME
          value: /scratch/state
        - name: OMP_NUM_THREADS
          value: '1'
        - name: STEMLOOM_POD
          value: kubeflow
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.2.0
        resources:
          cpuRequest: 0.25
          memoryLimit: 3.221225472
          memoryRequest: 1.073741824
          resourceCpuRequest: 250m
          resourceMemoryLimit: 3Gi
          resourceMemoryRequest: 1Gi
pipelineInfo:
  description: Train, blend, filter, evaluate and register a source separation model.
  name: stemloom-training
root:
  dag:
    tasks:
      exit-handler-1:
        componentRef:
          name: comp-exit-handler-1
        inputs:
          parameters:
            pipelinechannel--data:
              componentInputParameter: data
            pipelinechannel--model_name:
              componentInputParameter: model_name
            pipelinechannel--params:
              componentInputParameter: params
            pipelinechannel--promote:
              componentInputParameter: promote
        taskInfo:
          name: steps
      finish:
        cachingOptions: {}
        componentRef:
          name: comp-finish
        dependentTasks:
        - exit-handler-1
        inputs:
          parameters:
            status:
              taskFinalStatus:
                producerTask: exit-handler-1
        retryPolicy:
          backoffDuration: 10s
          backoffFactor: 2.0
          backoffMaxDuration: 31536000s
          maxRetryCount: 8
        taskInfo:
          name: finish
        triggerPolicy:
          strategy: ALL_UPSTREAM_TASKS_COMPLETED
  inputDefinitions:
    parameters:
      data:
        defaultValue: demo
        description: 'demo, s3://BUCKET/PREFIX or dvc:REPOSITORY#REVISION:PATH. Several

          are given as {"data": ["A", "B"]}.'
        isOptional: true
        parameterType: STRING
      model_name:
        defaultValue: separator
        description: The registered model that gets the new version.
        isOptional: true
        parameterType: STRING
      params:
        defaultValue: '{}'
        description: 'A parameter file''s YAML, such as {preset: quick}.'
        isOptional: true
        parameterType: STRING
      promote:
        defaultValue: false
        description: Whether to put the new version before the promotion gate.
        isOptional: true
        parameterType: BOOLEAN
schemaVersion: 2.1.0
sdkVersion: kfp-2.18.2
---
platforms:
  kubernetes:
    deploymentSpec:
      executors:
        exec-evaluate:
          configMapAsVolume:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            mountPath: /etc/stemloom
            optional: false
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
          genericEphemeralVolume:
          - accessModes:
            - ReadWriteOnce
            defaultStorageClass: true
            mountPath: /scratch
            size: 40Gi
            volumeName: scratch
          podMetadata:
            labels:
              stemloom/client: 'true'
          secretAsEnv:
          - keyToEnv:
            - envVar: MLFLOW_TRACKING_USERNAME
              secretKey: MLFLOW_TRACKING_USERNAME
            - envVar: MLFLOW_TRACKING_PASSWORD
              secretKey: MLFLOW_TRACKING_PASSWORD
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          - keyToEnv:
            - envVar: STEMLOOM_AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: STEMLOOM_AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            - envVar: STEMLOOM_AWS_SESSION_TOKEN
              secretKey: AWS_SESSION_TOKEN
            optional: true
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-finish:
          configMapAsVolume:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            mountPath: /etc/stemloom
            optional: false
          emptyDirMounts:
          - mountPath: /scratch
            volumeName: scratch
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
          podMetadata:
            labels:
              stemloom/client: 'true'
          secretAsEnv:
          - keyToEnv:
            - envVar: MLFLOW_TRACKING_USERNAME
              secretKey: MLFLOW_TRACKING_USERNAME
            - envVar: MLFLOW_TRACKING_PASSWORD
              secretKey: MLFLOW_TRACKING_PASSWORD
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          - keyToEnv:
            - envVar: STEMLOOM_AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: STEMLOOM_AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            - envVar: STEMLOOM_AWS_SESSION_TOKEN
              secretKey: AWS_SESSION_TOKEN
            optional: true
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-fit:
          configMapAsVolume:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            mountPath: /etc/stemloom
            optional: false
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
          genericEphemeralVolume:
          - accessModes:
            - ReadWriteOnce
            defaultStorageClass: true
            mountPath: /scratch
            size: 40Gi
            volumeName: scratch
          podMetadata:
            labels:
              stemloom/client: 'true'
          secretAsEnv:
          - keyToEnv:
            - envVar: MLFLOW_TRACKING_USERNAME
              secretKey: MLFLOW_TRACKING_USERNAME
            - envVar: MLFLOW_TRACKING_PASSWORD
              secretKey: MLFLOW_TRACKING_PASSWORD
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          - keyToEnv:
            - envVar: STEMLOOM_AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: STEMLOOM_AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            - envVar: STEMLOOM_AWS_SESSION_TOKEN
              secretKey: AWS_SESSION_TOKEN
            optional: true
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-gate:
          configMapAsVolume:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            mountPath: /etc/stemloom
            optional: false
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
          genericEphemeralVolume:
          - accessModes:
            - ReadWriteOnce
            defaultStorageClass: true
            mountPath: /scratch
            size: 40Gi
            volumeName: scratch
          podMetadata:
            labels:
              stemloom/client: 'true'
          secretAsEnv:
          - keyToEnv:
            - envVar: MLFLOW_TRACKING_USERNAME
              secretKey: MLFLOW_TRACKING_USERNAME
            - envVar: MLFLOW_TRACKING_PASSWORD
              secretKey: MLFLOW_TRACKING_PASSWORD
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          - keyToEnv:
            - envVar: STEMLOOM_AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: STEMLOOM_AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            - envVar: STEMLOOM_AWS_SESSION_TOKEN
              secretKey: AWS_SESSION_TOKEN
            optional: true
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-prepare:
          configMapAsVolume:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            mountPath: /etc/stemloom
            optional: false
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
          genericEphemeralVolume:
          - accessModes:
            - ReadWriteOnce
            defaultStorageClass: true
            mountPath: /scratch
            size: 40Gi
            volumeName: scratch
          podMetadata:
            labels:
              stemloom/client: 'true'
          secretAsEnv:
          - keyToEnv:
            - envVar: MLFLOW_TRACKING_USERNAME
              secretKey: MLFLOW_TRACKING_USERNAME
            - envVar: MLFLOW_TRACKING_PASSWORD
              secretKey: MLFLOW_TRACKING_PASSWORD
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          - keyToEnv:
            - envVar: STEMLOOM_AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: STEMLOOM_AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            - envVar: STEMLOOM_AWS_SESSION_TOKEN
              secretKey: AWS_SESSION_TOKEN
            optional: true
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-register:
          configMapAsVolume:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            mountPath: /etc/stemloom
            optional: false
          emptyDirMounts:
          - mountPath: /scratch
            volumeName: scratch
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
          podMetadata:
            labels:
              stemloom/client: 'true'
          secretAsEnv:
          - keyToEnv:
            - envVar: MLFLOW_TRACKING_USERNAME
              secretKey: MLFLOW_TRACKING_USERNAME
            - envVar: MLFLOW_TRACKING_PASSWORD
              secretKey: MLFLOW_TRACKING_PASSWORD
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          - keyToEnv:
            - envVar: STEMLOOM_AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: STEMLOOM_AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            - envVar: STEMLOOM_AWS_SESSION_TOKEN
              secretKey: AWS_SESSION_TOKEN
            optional: true
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-train:
          configMapAsVolume:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            mountPath: /etc/stemloom
            optional: false
          emptyDirMounts:
          - medium: Memory
            mountPath: /dev/shm
            sizeLimit: 2Gi
            volumeName: shm
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
          genericEphemeralVolume:
          - accessModes:
            - ReadWriteOnce
            defaultStorageClass: true
            mountPath: /scratch
            size: 40Gi
            volumeName: scratch
          podMetadata:
            labels:
              stemloom/client: 'true'
          secretAsEnv:
          - keyToEnv:
            - envVar: MLFLOW_TRACKING_USERNAME
              secretKey: MLFLOW_TRACKING_USERNAME
            - envVar: MLFLOW_TRACKING_PASSWORD
              secretKey: MLFLOW_TRACKING_PASSWORD
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          - keyToEnv:
            - envVar: STEMLOOM_AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: STEMLOOM_AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            - envVar: STEMLOOM_AWS_SESSION_TOKEN
              secretKey: AWS_SESSION_TOKEN
            optional: true
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-version-data:
          configMapAsVolume:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            mountPath: /etc/stemloom
            optional: false
          emptyDirMounts:
          - mountPath: /scratch
            volumeName: scratch
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
          podMetadata:
            labels:
              stemloom/client: 'true'
          secretAsEnv:
          - keyToEnv:
            - envVar: MLFLOW_TRACKING_USERNAME
              secretKey: MLFLOW_TRACKING_USERNAME
            - envVar: MLFLOW_TRACKING_PASSWORD
              secretKey: MLFLOW_TRACKING_PASSWORD
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          - keyToEnv:
            - envVar: STEMLOOM_AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: STEMLOOM_AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            - envVar: STEMLOOM_AWS_SESSION_TOKEN
              secretKey: AWS_SESSION_TOKEN
            optional: true
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
