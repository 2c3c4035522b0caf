# PIPELINE DEFINITION
# Name: stemloom-separation
# Description: Separate every song under an S3 prefix that is not done yet.
# Inputs:
#    model: str [Default: 'models:/separator@production']
#    options: str [Default: '{}']
#    output: str
#    shards: int [Default: 4.0]
#    songs: str
components:
  comp-for-loop-1:
    dag:
      tasks:
        separate-shard:
          cachingOptions: {}
          componentRef:
            name: comp-separate-shard
          inputs:
            parameters:
              settings:
                componentInputParameter: pipelinechannel--plan-shards-Output-loop-item
          retryPolicy:
            backoffDuration: 10s
            backoffFactor: 2.0
            backoffMaxDuration: 31536000s
            maxRetryCount: 8
          taskInfo:
            name: separate-shard
    inputDefinitions:
      parameters:
        pipelinechannel--plan-shards-Output:
          parameterType: LIST
        pipelinechannel--plan-shards-Output-loop-item:
          parameterType: STRING
  comp-plan-shards:
    executorLabel: exec-plan-shards
    inputDefinitions:
      parameters:
        model:
          parameterType: STRING
        options:
          parameterType: STRING
        output:
          parameterType: STRING
        shards:
          parameterType: NUMBER_INTEGER
        songs:
          parameterType: STRING
    outputDefinitions:
      parameters:
        Output:
          parameterType: LIST
  comp-separate-shard:
    executorLabel: exec-separate-shard
    inputDefinitions:
      parameters:
        settings:
          parameterType: STRING
deploymentSpec:
  executors:
    exec-plan-shards:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - plan_shards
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
          \ *\n\ndef plan_shards(songs: str, output: str, model: str, shards: int,\
          \ options: str) -> list:\n    \"\"\"Pin the model's version and list the\
          \ shards.\"\"\"\n    from stemloom.tasks import separation\n\n    return\
          \ separation.plan_shards(songs, output, model, shards, options)\n\n"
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
    exec-separate-shard:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - separate_shard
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
          \ *\n\ndef separate_shard(settings: str) -> None:\n    \"\"\"Separate one\
          \ shard's songs, skipping those that are done.\"\"\"\n    from stemloom.tasks\
          \ import separation\n\n    separation.separate_shard(settings)\n\n"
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
pipelineInfo:
  description: Separate every song under an S3 prefix that is not done yet.
  name: stemloom-separation
root:
  dag:
    tasks:
      for-loop-1:
        componentRef:
          name: comp-for-loop-1
        dependentTasks:
        - plan-shards
        inputs:
          parameters:
            pipelinechannel--plan-shards-Output:
              taskOutputParameter:
                outputParameterKey: Output
                producerTask: plan-shards
        parameterIterator:
          itemInput: pipelinechannel--plan-shards-Output-loop-item
          items:
            inputParameter: pipelinechannel--plan-shards-Output
        taskInfo:
          name: for-loop-1
      plan-shards:
        cachingOptions: {}
        componentRef:
          name: comp-plan-shards
        inputs:
          parameters:
            model:
              componentInputParameter: model
            options:
              componentInputParameter: options
            output:
              componentInputParameter: output
            shards:
              componentInputParameter: shards
            songs:
              componentInputParameter: songs
        retryPolicy:
          backoffDuration: 10s
          backoffFactor: 2.0
          backoffMaxDuration: 31536000s
          maxRetryCount: 8
        taskInfo:
          name: plan-shards
  inputDefinitions:
    parameters:
      model:
        defaultValue: models:/separator@production
        description: models:/NAME@ALIAS or models:/NAME/VERSION.
        isOptional: true
        parameterType: STRING
      options:
        defaultValue: '{}'
        description: YAML with any of only, format, bit_depth and bit_rate.
        isOptional: true
        parameterType: STRING
      output:
        description: s3://BUCKET/PREFIX for the stems.
        parameterType: STRING
      shards:
        defaultValue: 4.0
        description: The number of tasks that share the songs.
        isOptional: true
        parameterType: NUMBER_INTEGER
      songs:
        description: s3://BUCKET/PREFIX of the audio files.
        parameterType: STRING
schemaVersion: 2.1.0
sdkVersion: kfp-2.18.2
---
platforms:
  kubernetes:
    deploymentSpec:
      executors:
        exec-plan-shards:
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
        exec-separate-shard:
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
