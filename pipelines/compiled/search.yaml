# PIPELINE DEFINITION
# Name: stemloom-search
# Description: Search ranges of parameters on valid. The same arguments resume a search.
# Inputs:
#    data: str [Default: 'demo']
#    grid: str
#    model_name: str [Default: 'separator']
#    params: str [Default: '{}']
#    trials: int [Default: 20.0]
components:
  comp-exit-handler-1:
    dag:
      tasks:
        for-loop-2:
          componentRef:
            name: comp-for-loop-2
          dependentTasks:
          - plan-search
          inputs:
            parameters:
              pipelinechannel--plan-search-Output:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: plan-search
          parameterIterator:
            itemInput: pipelinechannel--plan-search-Output-loop-item
            items:
              inputParameter: pipelinechannel--plan-search-Output
          taskInfo:
            name: for-loop-2
        plan-search:
          cachingOptions: {}
          componentRef:
            name: comp-plan-search
          dependentTasks:
          - version-data
          inputs:
            parameters:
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
              trials:
                componentInputParameter: pipelinechannel--trials
              workers:
                runtimeValue:
                  constant: 4.0
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: plan-search
        register-best:
          cachingOptions: {}
          componentRef:
            name: comp-register-best
          dependentTasks:
          - for-loop-2
          - plan-search
          inputs:
            parameters:
              gpus:
                runtimeValue:
                  constant: 0.0
              search_key:
                taskOutputParameter:
                  outputParameterKey: search
                  producerTask: plan-search
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: register-best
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
        pipelinechannel--trials:
          parameterType: NUMBER_INTEGER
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
        try-values:
          cachingOptions: {}
          componentRef:
            name: comp-try-values
          inputs:
            parameters:
              gpus:
                runtimeValue:
                  constant: 0.0
              share:
                componentInputParameter: pipelinechannel--plan-search-Output-loop-item
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: try-values
    inputDefinitions:
      parameters:
        pipelinechannel--plan-search-Output:
          parameterType: LIST
        pipelinechannel--plan-search-Output-loop-item:
          parameterType: STRING
  comp-plan-search:
    executorLabel: exec-plan-search
    inputDefinitions:
      parameters:
        grid:
          parameterType: STRING
        model_name:
          parameterType: STRING
        params:
          parameterType: STRING
        pinned_data:
          parameterType: STRING
        trials:
          parameterType: NUMBER_INTEGER
        workers:
          parameterType: NUMBER_INTEGER
    outputDefinitions:
      parameters:
        Output:
          parameterType: LIST
        search:
          parameterType: STRING
  comp-register-best:
    executorLabel: exec-register-best
    inputDefinitions:
      parameters:
        gpus:
          parameterType: NUMBER_INTEGER
        search_key:
          parameterType: STRING
  comp-try-values:
    executorLabel: exec-try-values
    inputDefinitions:
      parameters:
        gpus:
          parameterType: NUMBER_INTEGER
        share:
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
    exec-plan-search:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - plan_search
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
          \ *\n\ndef plan_search(\n    pinned_data: str, params: str, grid: str, trials:\
          \ int, model_name: str, workers: int\n) -> NamedTuple(\"Planned\", [(\"\
          Output\", list), (\"search\", str)]):  # type: ignore[valid-type]\n    \"\
          \"\"Open the search, or find it again, and share its trials among the workers.\"\
          \"\"\n    from stemloom.tasks import search\n\n    return search.plan_search(pinned_data,\
          \ params, grid, trials, model_name, workers)\n\n"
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
    exec-register-best:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - register_best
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
          \ *\n\ndef register_best(search_key: str, gpus: int) -> None:\n    \"\"\"\
          Show which parameters mattered, and evaluate and register the best trial.\"\
          \"\"\n    from stemloom.tasks import search\n\n    search.register_best(search_key,\
          \ gpus)\n\n"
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
    exec-try-values:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - try_values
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
          \ *\n\ndef try_values(share: str, gpus: int) -> None:\n    \"\"\"Propose,\
          \ train and score some of a search's trials in turn.\"\"\"\n    from stemloom.tasks\
          \ import search\n\n    search.try_values(share, gpus)\n\n"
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
  description: Search ranges of parameters on valid. The same arguments resume a search.
  name: stemloom-search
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
            pipelinechannel--trials:
              componentInputParameter: trials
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
        description: 'YAML with each key''s range or values, such as {filter.iterations:
          1..4}.'
        parameterType: STRING
      model_name:
        defaultValue: separator
        description: The registered model that gets the best trial as a version.
        isOptional: true
        parameterType: STRING
      params:
        defaultValue: '{}'
        description: The parameters that all trials share.
        isOptional: true
        parameterType: STRING
      trials:
        defaultValue: 20.0
        description: The number of trials.
        isOptional: true
        parameterType: NUMBER_INTEGER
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
        exec-plan-search:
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
        exec-register-best:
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
        exec-try-values:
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
