# PIPELINE DEFINITION
# Name: stemloom-training
# Description: Train, blend, filter, evaluate and register a source separation model.
# Inputs:
#    data: str [Default: 'demo']
#    model_name: str [Default: 'separator']
#    params: str [Default: '{}']
#    promote: bool [Default: False]
components:
  comp-condition-3:
    dag:
      tasks:
        gate:
          cachingOptions: {}
          componentRef:
            name: comp-gate
          inputs:
            artifacts:
              dataset:
                componentInputArtifact: pipelinechannel--prepare-dataset
            parameters:
              settings:
                componentInputParameter: pipelinechannel--plan-register
              version:
                componentInputParameter: pipelinechannel--register-Output
          retryPolicy:
            backoffDuration: 30s
            backoffFactor: 2.0
            backoffMaxDuration: 300s
            maxRetryCount: 2
          taskInfo:
            name: gate
    inputDefinitions:
      artifacts:
        pipelinechannel--prepare-dataset:
          artifactType:
            schemaTitle: system.Dataset
            schemaVersion: 0.0.1
      parameters:
        pipelinechannel--plan-register:
          parameterType: STRING
        pipelinechannel--promote:
          parameterType: BOOLEAN
        pipelinechannel--register-Output:
          parameterType: NUMBER_INTEGER
  comp-evaluate:
    executorLabel: exec-evaluate
    inputDefinitions:
      artifacts:
        bundle:
          artifactType:
            schemaTitle: system.Model
            schemaVersion: 0.0.1
        dataset:
          artifactType:
            schemaTitle: system.Dataset
            schemaVersion: 0.0.1
      parameters:
        settings:
          parameterType: STRING
    outputDefinitions:
      artifacts:
        results:
          artifactType:
            schemaTitle: system.Artifact
            schemaVersion: 0.0.1
  comp-exit-handler-1:
    dag:
      tasks:
        condition-3:
          componentRef:
            name: comp-condition-3
          dependentTasks:
          - plan
          - prepare
          - register
          inputs:
            artifacts:
              pipelinechannel--prepare-dataset:
                taskOutputArtifact:
                  outputArtifactKey: dataset
                  producerTask: prepare
            parameters:
              pipelinechannel--plan-register:
                taskOutputParameter:
                  outputParameterKey: register
                  producerTask: plan
              pipelinechannel--promote:
                componentInputParameter: pipelinechannel--promote
              pipelinechannel--register-Output:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: register
          taskInfo:
            name: condition-3
          triggerPolicy:
            condition: inputs.parameter_values['pipelinechannel--promote'] == true
        evaluate:
          cachingOptions:
            enableCache: true
          componentRef:
            name: comp-evaluate
          dependentTasks:
          - fit
          - plan
          - prepare
          inputs:
            artifacts:
              bundle:
                taskOutputArtifact:
                  outputArtifactKey: bundle
                  producerTask: fit
              dataset:
                taskOutputArtifact:
                  outputArtifactKey: dataset
                  producerTask: prepare
            parameters:
              settings:
                taskOutputParameter:
                  outputParameterKey: evaluate
                  producerTask: plan
          retryPolicy:
            backoffDuration: 30s
            backoffFactor: 2.0
            backoffMaxDuration: 300s
            maxRetryCount: 2
          taskInfo:
            name: evaluate
        fit:
          cachingOptions:
            enableCache: true
          componentRef:
            name: comp-fit
          dependentTasks:
          - for-loop-2
          - plan
          - prepare
          inputs:
            artifacts:
              dataset:
                taskOutputArtifact:
                  outputArtifactKey: dataset
                  producerTask: prepare
              networks:
                taskOutputArtifact:
                  outputArtifactKey: pipelinechannel--train-network
                  producerTask: for-loop-2
            parameters:
              settings:
                taskOutputParameter:
                  outputParameterKey: fit
                  producerTask: plan
          retryPolicy:
            backoffDuration: 30s
            backoffFactor: 2.0
            backoffMaxDuration: 300s
            maxRetryCount: 2
          taskInfo:
            name: fit
        for-loop-2:
          componentRef:
            name: comp-for-loop-2
          dependentTasks:
          - list-items
          - prepare
          inputs:
            artifacts:
              pipelinechannel--prepare-dataset:
                taskOutputArtifact:
                  outputArtifactKey: dataset
                  producerTask: prepare
            parameters:
              pipelinechannel--list-items-Output:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: list-items
          parameterIterator:
            itemInput: pipelinechannel--list-items-Output-loop-item
            items:
              inputParameter: pipelinechannel--list-items-Output
          taskInfo:
            name: for-loop-2
        list-items:
          cachingOptions:
            enableCache: true
          componentRef:
            name: comp-list-items
          dependentTasks:
          - plan
          inputs:
            parameters:
              items:
                taskOutputParameter:
                  outputParameterKey: jobs
                  producerTask: plan
          retryPolicy:
            backoffDuration: 30s
            backoffFactor: 2.0
            backoffMaxDuration: 300s
            maxRetryCount: 2
          taskInfo:
            name: list-items
        plan:
          cachingOptions: {}
          componentRef:
            name: comp-plan
          dependentTasks:
          - version-data
          inputs:
            parameters:
              model_name:
                componentInputParameter: pipelinechannel--model_name
              params:
                componentInputParameter: pipelinechannel--params
              pinned_data:
                taskOutputParameter:
                  outputParameterKey: Output
                  producerTask: version-data
          retryPolicy:
            backoffDuration: 30s
            backoffFactor: 2.0
            backoffMaxDuration: 300s
            maxRetryCount: 2
          taskInfo:
            name: plan
        prepare:
          cachingOptions:
            enableCache: true
          componentRef:
            name: comp-prepare
          dependentTasks:
          - plan
          inputs:
            parameters:
              settings:
                taskOutputParameter:
                  outputParameterKey: prepare
                  producerTask: plan
          retryPolicy:
            backoffDuration: 30s
            backoffFactor: 2.0
            backoffMaxDuration: 300s
            maxRetryCount: 2
          taskInfo:
            name: prepare
        register:
          cachingOptions: {}
          componentRef:
            name: comp-register
          dependentTasks:
          - evaluate
          - fit
          - for-loop-2
          - plan
          - prepare
          inputs:
            artifacts:
              bundle:
                taskOutputArtifact:
                  outputArtifactKey: bundle
                  producerTask: fit
              dataset:
                taskOutputArtifact:
                  outputArtifactKey: dataset
                  producerTask: prepare
              networks:
                taskOutputArtifact:
                  outputArtifactKey: pipelinechannel--train-network
                  producerTask: for-loop-2
              results:
                taskOutputArtifact:
                  outputArtifactKey: results
                  producerTask: evaluate
              search:
                taskOutputArtifact:
                  outputArtifactKey: search
                  producerTask: fit
            parameters:
              settings:
                taskOutputParameter:
                  outputParameterKey: register
                  producerTask: plan
          retryPolicy:
            backoffDuration: 30s
            backoffFactor: 2.0
            backoffMaxDuration: 300s
            maxRetryCount: 2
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
          retryPolicy:
            backoffDuration: 30s
            backoffFactor: 2.0
            backoffMaxDuration: 300s
            maxRetryCount: 2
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
      artifacts:
        dataset:
          artifactType:
            schemaTitle: system.Dataset
            schemaVersion: 0.0.1
        networks:
          artifactType:
            schemaTitle: system.Model
            schemaVersion: 0.0.1
          isArtifactList: true
      parameters:
        settings:
          parameterType: STRING
    outputDefinitions:
      artifacts:
        bundle:
          artifactType:
            schemaTitle: system.Model
            schemaVersion: 0.0.1
        search:
          artifactType:
            schemaTitle: system.Artifact
            schemaVersion: 0.0.1
  comp-for-loop-2:
    dag:
      outputs:
        artifacts:
          pipelinechannel--train-network:
            artifactSelectors:
            - outputArtifactKey: network
              producerSubtask: train
      tasks:
        train:
          cachingOptions:
            enableCache: true
          componentRef:
            name: comp-train
          inputs:
            artifacts:
              dataset:
                componentInputArtifact: pipelinechannel--prepare-dataset
            parameters:
              settings:
                componentInputParameter: pipelinechannel--list-items-Output-loop-item
          retryPolicy:
            backoffDuration: 30s
            backoffFactor: 2.0
            backoffMaxDuration: 300s
            maxRetryCount: 2
          taskInfo:
            name: train
    inputDefinitions:
      artifacts:
        pipelinechannel--prepare-dataset:
          artifactType:
            schemaTitle: system.Dataset
            schemaVersion: 0.0.1
      parameters:
        pipelinechannel--list-items-Output:
          parameterType: LIST
        pipelinechannel--list-items-Output-loop-item:
          parameterType: STRING
    outputDefinitions:
      artifacts:
        pipelinechannel--train-network:
          artifactType:
            schemaTitle: system.Model
            schemaVersion: 0.0.1
          isArtifactList: true
  comp-gate:
    executorLabel: exec-gate
    inputDefinitions:
      artifacts:
        dataset:
          artifactType:
            schemaTitle: system.Dataset
            schemaVersion: 0.0.1
      parameters:
        settings:
          parameterType: STRING
        version:
          parameterType: NUMBER_INTEGER
    outputDefinitions:
      parameters:
        Output:
          parameterType: STRING
  comp-list-items:
    executorLabel: exec-list-items
    inputDefinitions:
      parameters:
        items:
          parameterType: STRING
    outputDefinitions:
      parameters:
        Output:
          parameterType: LIST
  comp-plan:
    executorLabel: exec-plan
    inputDefinitions:
      parameters:
        model_name:
          parameterType: STRING
        params:
          parameterType: STRING
        pinned_data:
          parameterType: STRING
        trial:
          defaultValue: ''
          isOptional: true
          parameterType: STRING
    outputDefinitions:
      parameters:
        evaluate:
          parameterType: STRING
        fit:
          parameterType: STRING
        jobs:
          parameterType: STRING
        prepare:
          parameterType: STRING
        register:
          parameterType: STRING
  comp-prepare:
    executorLabel: exec-prepare
    inputDefinitions:
      parameters:
        settings:
          parameterType: STRING
    outputDefinitions:
      artifacts:
        dataset:
          artifactType:
            schemaTitle: system.Dataset
            schemaVersion: 0.0.1
  comp-register:
    executorLabel: exec-register
    inputDefinitions:
      artifacts:
        bundle:
          artifactType:
            schemaTitle: system.Model
            schemaVersion: 0.0.1
        dataset:
          artifactType:
            schemaTitle: system.Dataset
            schemaVersion: 0.0.1
        networks:
          artifactType:
            schemaTitle: system.Model
            schemaVersion: 0.0.1
          isArtifactList: true
        results:
          artifactType:
            schemaTitle: system.Artifact
            schemaVersion: 0.0.1
        search:
          artifactType:
            schemaTitle: system.Artifact
            schemaVersion: 0.0.1
      parameters:
        settings:
          parameterType: STRING
    outputDefinitions:
      artifacts:
        metrics:
          artifactType:
            schemaTitle: system.Metrics
            schemaVersion: 0.0.1
        report:
          artifactType:
            schemaTitle: system.HTML
            schemaVersion: 0.0.1
      parameters:
        Output:
          parameterType: NUMBER_INTEGER
  comp-train:
    executorLabel: exec-train
    inputDefinitions:
      artifacts:
        dataset:
          artifactType:
            schemaTitle: system.Dataset
            schemaVersion: 0.0.1
      parameters:
        settings:
          parameterType: STRING
    outputDefinitions:
      artifacts:
        network:
          artifactType:
            schemaTitle: system.Model
            schemaVersion: 0.0.1
  comp-version-data:
    executorLabel: exec-version-data
    inputDefinitions:
      parameters:
        data:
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
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef evaluate(\n    dataset: Input[Dataset], bundle: Input[Model],\
          \ settings: str, results: Output[Artifact]\n) -> None:\n    \"\"\"Separate\
          \ the test split and score every system.\"\"\"\n    from pathlib import\
          \ Path\n\n    from stemloom.steps import evaluate as step\n\n    step.evaluate(Path(dataset.path),\
          \ Path(bundle.path), settings, Path(results.path))\n\n"
        env:
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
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
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef finish(status: PipelineTaskFinalStatus) -> None:\n    \"\"\"\
          Mark the run as failed in MLflow if a step failed.\"\"\"\n    from stemloom.steps\
          \ import finish as step\n\n    step.finish(status.state)\n\n"
        env:
        - name: OMP_NUM_THREADS
          value: '1'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
        resources:
          cpuRequest: 1.0
          memoryLimit: 2.147483648
          memoryRequest: 2.147483648
          resourceCpuRequest: '1'
          resourceMemoryLimit: 2Gi
          resourceMemoryRequest: 2Gi
    exec-fit:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - fit
        command:
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef fit(\n    dataset: Input[Dataset],\n    networks: Input[list[Model]],\n\
          \    settings: str,\n    bundle: Output[Model],\n    search: Output[Artifact],\n\
          ) -> None:\n    \"\"\"Choose the blending weights and the filter on valid,\
          \ and write the bundle.\"\"\"\n    from pathlib import Path\n\n    from\
          \ stemloom.steps import fit as step\n\n    folders = [Path(network.path)\
          \ for network in networks]\n    step.fit(Path(dataset.path), folders, settings,\
          \ Path(bundle.path), Path(search.path))\n\n"
        env:
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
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
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef gate(dataset: Input[Dataset], version: int, settings: str) ->\
          \ str:\n    \"\"\"Promote the new version if it beats the production one\
          \ on valid.\"\"\"\n    from pathlib import Path\n\n    from stemloom.steps\
          \ import gate as step\n\n    return step.gate(Path(dataset.path), version,\
          \ settings)\n\n"
        env:
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
        resources:
          cpuRequest: 2.0
          memoryLimit: 8.589934592
          memoryRequest: 8.589934592
          resourceCpuRequest: '2'
          resourceMemoryLimit: 8Gi
          resourceMemoryRequest: 8Gi
    exec-list-items:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - list_items
        command:
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef list_items(items: str) -> list:\n    \"\"\"Split a JSON list\
          \ for ParallelFor, which locally reads only a task's sole output.\n\n  \
          \  Items stay JSON text, because KFP turns every number in a structure into\
          \ a float.\n    \"\"\"\n    import json\n\n    from stemloom.steps.handoff\
          \ import as_argument\n\n    return [as_argument(item) for item in json.loads(items)]\n\
          \n"
        env:
        - name: OMP_NUM_THREADS
          value: '1'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
        resources:
          cpuRequest: 1.0
          memoryLimit: 2.147483648
          memoryRequest: 2.147483648
          resourceCpuRequest: '1'
          resourceMemoryLimit: 2Gi
          resourceMemoryRequest: 2Gi
    exec-plan:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - plan
        command:
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef plan(pinned_data: str, params: str, model_name: str, trial: str\
          \ = \"\") -> NamedTuple(  # type: ignore[valid-type]\n    \"Plan\", [(\"\
          prepare\", str), (\"jobs\", str), (\"fit\", str), (\"evaluate\", str), (\"\
          register\", str)]\n):\n    \"\"\"Check the parameters, open the MLflow run\
          \ and give each step its settings.\"\"\"\n    from stemloom.steps import\
          \ plan as step\n\n    return step.plan(pinned_data, params, model_name,\
          \ trial)\n\n"
        env:
        - name: OMP_NUM_THREADS
          value: '1'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
        resources:
          cpuRequest: 1.0
          memoryLimit: 2.147483648
          memoryRequest: 2.147483648
          resourceCpuRequest: '1'
          resourceMemoryLimit: 2Gi
          resourceMemoryRequest: 2Gi
    exec-prepare:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - prepare
        command:
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef prepare(settings: str, dataset: Output[Dataset]) -> None:\n \
          \   \"\"\"Split the dataset and decode it into the memory-mapped cache.\"\
          \"\"\n    from pathlib import Path\n\n    from stemloom.steps import prepare\
          \ as step\n\n    step.prepare(settings, Path(dataset.path))\n\n"
        env:
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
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
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef register(\n    dataset: Input[Dataset],\n    networks: Input[list[Model]],\n\
          \    bundle: Input[Model],\n    search: Input[Artifact],\n    results: Input[Artifact],\n\
          \    settings: str,\n    metrics: Output[Metrics],\n    report: Output[HTML],\n\
          ) -> int:\n    \"\"\"Log the results to MLflow and register the bundle as\
          \ a new model version.\"\"\"\n    from pathlib import Path\n\n    from stemloom.steps\
          \ import register as step\n\n    folders = [Path(network.path) for network\
          \ in networks]\n    paths = [Path(artifact.path) for artifact in (bundle,\
          \ search, results)]\n    version, scores = step.register(\n        Path(dataset.path),\
          \ folders, paths[0], paths[1], paths[2], settings, Path(report.path)\n \
          \   )\n    for name, value in scores.items():\n        metrics.log_metric(name,\
          \ value)\n    return version\n\n"
        env:
        - name: OMP_NUM_THREADS
          value: '1'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
        resources:
          cpuRequest: 1.0
          memoryLimit: 2.147483648
          memoryRequest: 2.147483648
          resourceCpuRequest: '1'
          resourceMemoryLimit: 2Gi
          resourceMemoryRequest: 2Gi
    exec-train:
      container:
        args:
        - --executor_input
        - '{{$}}'
        - --function_to_execute
        - train
        command:
        - sh
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef train(dataset: Input[Dataset], settings: str, network: Output[Model])\
          \ -> None:\n    \"\"\"Train one network.\"\"\"\n    from pathlib import\
          \ Path\n\n    from stemloom.steps import train as step\n\n    step.train(Path(dataset.path),\
          \ settings, Path(network.path))\n\n"
        env:
        - name: OMP_NUM_THREADS
          value: '2'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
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
        - -ec
        - 'program_path=$(mktemp -d)


          printf "%s" "$0" > "$program_path/ephemeral_component.py"

          _KFP_RUNTIME=true python3 -m kfp.dsl.executor_main                         --component_module_path                         "$program_path/ephemeral_component.py"                         "$@"

          '
        - "\nimport kfp\nfrom kfp import dsl\nfrom kfp.dsl import *\nfrom typing import\
          \ *\n\ndef version_data(data: str) -> str:\n    \"\"\"Pin the dataset by\
          \ the hash of its content.\"\"\"\n    from stemloom.steps import version_data\
          \ as step\n\n    return step.version_data(data)\n\n"
        env:
        - name: OMP_NUM_THREADS
          value: '1'
        - name: STEMLOOM_OWN_CORES
          value: '1'
        image: stemloom:0.1.0
        resources:
          cpuRequest: 1.0
          memoryLimit: 2.147483648
          memoryRequest: 2.147483648
          resourceCpuRequest: '1'
          resourceMemoryLimit: 2Gi
          resourceMemoryRequest: 2Gi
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
          backoffDuration: 30s
          backoffFactor: 2.0
          backoffMaxDuration: 300s
          maxRetryCount: 2
        taskInfo:
          name: finish
        triggerPolicy:
          strategy: ALL_UPSTREAM_TASKS_COMPLETED
  inputDefinitions:
    parameters:
      data:
        defaultValue: demo
        description: demo, s3://BUCKET/PREFIX or dvc:REPOSITORY#REVISION:PATH.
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
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-finish:
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-fit:
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-gate:
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-list-items:
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-plan:
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-prepare:
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-register:
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-train:
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
          emptyDirMounts:
          - medium: Memory
            mountPath: /dev/shm
            sizeLimit: 2Gi
            volumeName: shm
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
        exec-version-data:
          configMapAsEnv:
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: MLFLOW_TRACKING_URI
              envVar: MLFLOW_TRACKING_URI
            optional: false
          - configMapName: stemloom
            configMapNameParameter:
              runtimeValue:
                constant: stemloom
            keyToEnv:
            - configMapKey: AWS_ENDPOINT_URL
              envVar: AWS_ENDPOINT_URL
            - configMapKey: AWS_DEFAULT_REGION
              envVar: AWS_DEFAULT_REGION
            - configMapKey: MLFLOW_EXPERIMENT_NAME
              envVar: MLFLOW_EXPERIMENT_NAME
            - configMapKey: STEMLOOM_KFP_UI
              envVar: STEMLOOM_KFP_UI
            optional: true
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
            - envVar: AWS_ACCESS_KEY_ID
              secretKey: AWS_ACCESS_KEY_ID
            - envVar: AWS_SECRET_ACCESS_KEY
              secretKey: AWS_SECRET_ACCESS_KEY
            optional: false
            secretName: stemloom
            secretNameParameter:
              runtimeValue:
                constant: stemloom
          securityContext:
            runAsNonRoot: true
            runAsUser: '10001'
