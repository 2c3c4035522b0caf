# PIPELINE DEFINITION
# Name: stemloom-sweep
# Description: Train a model for each combination of parameters, as sibling MLflow runs.
# Inputs:
#    data: str [Default: 'demo']
#    grid: str
#    model_name: str [Default: 'separator']
#    params: str [Default: '{}']
components:
  comp-exit-handler-1:
    dag:
      tasks:
        for-loop-2:
          componentRef:
            name: comp-for-loop-2
          dependentTasks:
          - plan-sweep
          inputs:
            parameters:
              pipelinechannel--plan-sweep-Output:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: plan-sweep
          parameterIterator:
            itemInput: pipelinechannel--plan-sweep-Output-loop-item
            items:
              inputParameter: pipelinechannel--plan-sweep-Output
          taskInfo:
            name: for-loop-2
        for-loop-3:
          componentRef:
            name: comp-for-loop-3
          dependentTasks:
          - list-workers
          inputs:
            parameters:
              pipelinechannel--list-workers-Output:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: list-workers
          parameterIterator:
            itemInput: pipelinechannel--list-workers-Output-loop-item
            items:
              inputParameter: pipelinechannel--list-workers-Output
          taskInfo:
            name: for-loop-3
        list-workers:
          cachingOptions: {}
          componentRef:
            name: comp-list-workers
          dependentTasks:
          - for-loop-2
          - plan-sweep
          inputs:
            parameters:
              shares:
                taskOutputParameter:
                  outputParameterKey: shares
                  producerTask: plan-sweep
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: list-workers
        plan-sweep:
          cachingOptions: {}
          componentRef:
            name: comp-plan-sweep
          dependentTasks:
          - version-data
          inputs:
            parameters:
              gpus:
                runtimeValue:
                  constant: 0.0
              grid:
                componentInputParameter: pipelinechannel--grid
              model_name:
                componentInputParameter: pipelinechannel--model_name
              params:
                componentInputParameter: pipelinechannel--params
              pinned_data:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: version-data
              workers:
                runtimeValue:
                  constant: 4.0
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: plan-sweep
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
        pipelinechannel--grid:
          parameterType: STRING
        pipelinechannel--model_name:
          parameterType: STRING
        pipelinechannel--params:
          parameterType: STRING
  comp-finish:
    executorLabel: exec-finish
    inputDefinitions:
      parameters:
        status:
          isOptional: true
          parameterType: TASK_FINAL_STATUS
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
                componentInputParameter: pipelinechannel--plan-sweep-Output-loop-item
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: train
    inputDefinitions:
      parameters:
        pipelinechannel--plan-sweep-Output:
          parameterType: LIST
        pipelinechannel--plan-sweep-Output-loop-item:
          parameterType: STRING
  comp-for-loop-3:
    dag:
      tasks:
        run-trials:
          cachingOptions: {}
          componentRef:
            name: comp-run-trials
          inputs:
            parameters:
              share:
                componentInputParameter: pipelinechannel--list-workers-Output-loop-item
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: run-trials
    inputDefinitions:
      parameters:
        pipelinechannel--list-workers-Output:
          parameterType: LIST
        pipelinechannel--list-workers-Output-loop-item:
          parameterType: STRING
  comp-list-workers:
    executorLabel: exec-list-workers
    inputDefinitions:
      parameters:
        shares:
          parameterType: STRING
    outputDefinitions:
      parameters:
        Output:
          parameterType: LIST
  comp-plan-sweep:
    executorLabel: exec-plan-sweep
    inputDefinitions:
      parameters:
        gpus:
          parameterType: NUMBER_INTEGER
        grid:
          parameterType: STRING
        model_name:
          parameterType: STRING
        params:
          parameterType: STRING
        pinned_data:
          parameterType: STRING
        workers:
          parameterType: NUMBER_INTEGER
    outputDefinitions:
      parameters:
        Output:
          parameterType: LIST
        shares:
          parameterType: STRING
  comp-run-trials:
    executorLabel: exec-run-trials
    inputDefinitions:
      parameters:
        share:
          parameterType: STRING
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
    exec-list-workers:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - list_workers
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
          \ *\n\ndef list_workers(shares: str) -> list:\n    \"\"\"List the workers'\
          \ shares for the second loop, as a task can feed only one.\"\"\"\n    from\
          \ stemloom.tasks import sweep\n\n    return sweep.list_workers(shares)\n\
          \n"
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
    exec-plan-sweep:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - plan_sweep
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
          \ *\n\ndef plan_sweep(\n    pinned_data: str, params: str, grid: str, model_name:\
          \ str, gpus: int, workers: int\n) -> NamedTuple(\"Planned\", [(\"Output\"\
          , list), (\"shares\", str)]):  # type: ignore[valid-type]\n    \"\"\"Share\
          \ the trials among the workers, and list the networks that several of them\
          \ need.\"\"\"\n    from stemloom.tasks import sweep\n\n    return sweep.plan_sweep(pinned_data,\
          \ params, grid, model_name, gpus, workers)\n\n"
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
    exec-run-trials:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - run_trials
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
          \ *\n\ndef run_trials(share: str) -> None:\n    \"\"\"Train, fit, evaluate\
          \ and register some of a sweep's trials in turn.\"\"\"\n    from stemloom.tasks\
          \ import sweep\n\n    sweep.run_trials(share)\n\n"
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
  description: Train a model for each combination of parameters, as sibling MLflow
    runs.
  name: stemloom-sweep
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
            pipelinechannel--grid:
              componentInputParameter: grid
            pipelinechannel--model_name:
              componentInputParameter: model_name
            pipelinechannel--params:
              componentInputParameter: params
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
      grid:
        description: 'YAML with the values of each key, such as {filter.iterations:
          [1, 2]}.'
        parameterType: STRING
      model_name:
        defaultValue: separator
        description: The registered model that gets a version per trial.
        isOptional: true
        parameterType: STRING
      params:
        defaultValue: '{}'
        description: The parameters that all trials share.
        isOptional: true
        parameterType: STRING
schemaVersion: 2.1.0
sdkVersion: kfp-2.18.2
---
platforms:
  kubernetes:
    deploymentSpec:
      executors:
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
        exec-list-workers:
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
        exec-plan-sweep:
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
        exec-run-trials:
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
