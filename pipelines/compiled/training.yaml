# PIPELINE DEFINITION
# Name: stemloom-training
# Description: Train, blend, filter, evaluate and register a source separation model.
# Inputs:
#    data: str [Default: 'demo']
#    model_name: str [Default: 'separator']
#    params: str [Default: '{}']
# Outputs:
#    Output: int
components:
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
  comp-for-loop-1:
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
        image: stemloom:0.1.0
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
        image: stemloom:0.1.0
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
          \ a float.\n    \"\"\"\n    import json\n\n    return [json.dumps(item)\
          \ for item in json.loads(items)]\n\n"
        image: stemloom:0.1.0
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
          \ *\n\ndef plan(pinned_data: str, params: str, model_name: str) -> NamedTuple(\
          \  # type: ignore[valid-type]\n    \"Plan\", [(\"prepare\", str), (\"jobs\"\
          , str), (\"fit\", str), (\"evaluate\", str), (\"register\", str)]\n):\n\
          \    \"\"\"Check the parameters, open the MLflow run and give each step\
          \ its settings.\"\"\"\n    from stemloom.steps import plan as step\n\n \
          \   return step.plan(pinned_data, params, model_name)\n\n"
        image: stemloom:0.1.0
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
        image: stemloom:0.1.0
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
          \    settings: str,\n) -> int:\n    \"\"\"Log the results to MLflow and\
          \ register the bundle as a new model version.\"\"\"\n    from pathlib import\
          \ Path\n\n    from stemloom.steps import register as step\n\n    folders\
          \ = [Path(network.path) for network in networks]\n    paths = [Path(artifact.path)\
          \ for artifact in (bundle, search, results)]\n    return step.register(Path(dataset.path),\
          \ folders, paths[0], paths[1], paths[2], settings)\n\n"
        image: stemloom:0.1.0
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
        image: stemloom:0.1.0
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
        image: stemloom:0.1.0
pipelineInfo:
  description: Train, blend, filter, evaluate and register a source separation model.
  name: stemloom-training
root:
  dag:
    outputs:
      parameters:
        Output:
          valueFromParameter:
            outputParameterKey: Output
            producerSubtask: register
    tasks:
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
        taskInfo:
          name: evaluate
      fit:
        cachingOptions:
          enableCache: true
        componentRef:
          name: comp-fit
        dependentTasks:
        - for-loop-1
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
                producerTask: for-loop-1
          parameters:
            settings:
              taskOutputParameter:
                outputParameterKey: fit
                producerTask: plan
        taskInfo:
          name: fit
      for-loop-1:
        componentRef:
          name: comp-for-loop-1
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
        iteratorPolicy:
          parallelismLimit: 2
        parameterIterator:
          itemInput: pipelinechannel--list-items-Output-loop-item
          items:
            inputParameter: pipelinechannel--list-items-Output
        taskInfo:
          name: for-loop-1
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
              componentInputParameter: model_name
            params:
              componentInputParameter: params
            pinned_data:
              taskOutputParameter:
                outputParameterKey: Output
                producerTask: version-data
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
        taskInfo:
          name: prepare
      register:
        cachingOptions: {}
        componentRef:
          name: comp-register
        dependentTasks:
        - evaluate
        - fit
        - for-loop-1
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
                producerTask: for-loop-1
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
        taskInfo:
          name: register
      version-data:
        cachingOptions: {}
        componentRef:
          name: comp-version-data
        inputs:
          parameters:
            data:
              componentInputParameter: data
        taskInfo:
          name: version-data
  inputDefinitions:
    parameters:
      data:
        defaultValue: demo
        description: The dataset.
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
  outputDefinitions:
    parameters:
      Output:
        parameterType: NUMBER_INTEGER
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
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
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
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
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
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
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
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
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
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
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
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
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
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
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
          fieldPathAsEnv:
          - fieldPath: metadata.labels['pipeline/runid']
            name: STEMLOOM_RUN_KEY
