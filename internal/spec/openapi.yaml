openapi: 3.1.0
info:
  title: Entente
  version: "1"
  description: >-
    Run, join, inspect and repair transactions. Every request is safe to repeat, if a start has an ID.
    A transaction that aborted is an answer and no error: read `outcome` in the status.
  license: {name: Apache-2.0, identifier: Apache-2.0}
servers:
  - url: /
security:
  - token: []
  - {}

paths:
  /v1/transactions:
    post:
      operationId: start
      summary: Run a plan, or begin a business activity or an atomic transaction
      parameters:
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
        - $ref: "#/components/parameters/key"
      requestBody: {$ref: "#/components/requestBodies/Start"}
      responses:
        "201":
          description: It was started.
          headers:
            Location: {description: Where its status is., schema: {type: string}}
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Status"}
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}
    get:
      operationId: list
      summary: List transactions, open ones first, then the latest
      parameters:
        - {name: state, in: query, schema: {$ref: "#/components/schemas/State"}}
        - {name: kind, in: query, schema: {$ref: "#/components/schemas/Kind"}}
        - {name: older_than, in: query, schema: {$ref: "plan.schema.json#/$defs/duration"}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1}}
      responses:
        "200":
          description: Their statuses. Participants are listed only for the first 100 that need attention.
          content:
            application/json:
              schema: {type: array, items: {$ref: "#/components/schemas/Status"}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}:
    get:
      operationId: status
      summary: Get the status, or wait for the outcome
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/history:
    get:
      operationId: history
      summary: Get who was told what, and when
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200":
          description: The events, oldest first.
          content:
            application/json:
              schema: {type: array, items: {$ref: "#/components/schemas/Event"}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants:
    post:
      operationId: enlist
      summary: Add a participant
      parameters:
        - $ref: "#/components/parameters/id"
      requestBody: {$ref: "#/components/requestBodies/Enlist"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/complete:
    post:
      operationId: complete
      summary: Ask coordinator-completion participants to complete
      parameters:
        - $ref: "#/components/parameters/id"
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/close:
    post:
      operationId: close
      summary: End a business activity, and keep its work
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
      requestBody: {$ref: "#/components/requestBodies/Close"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/cancel:
    post:
      operationId: cancel
      summary: Abort a business activity or a saga, and undo its work
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
      requestBody: {$ref: "#/components/requestBodies/Reason"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/commit:
    post:
      operationId: commit
      summary: End an atomic transaction, and keep its work
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/rollback:
    post:
      operationId: rollback
      summary: Abort an atomic transaction
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
      requestBody: {$ref: "#/components/requestBodies/Reason"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/retry:
    post:
      operationId: retryAll
      summary: Send every parked or backed-off call again now
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/key"
      requestBody: {$ref: "#/components/requestBodies/Repair"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/recover:
    post:
      operationId: recover
      summary: Finish a transaction that was terminated
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/wait"
        - $ref: "#/components/parameters/timeout"
      requestBody: {$ref: "#/components/requestBodies/Repair"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants/{name}/completed:
    post:
      operationId: completed
      summary: Report that a participant has done its work
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/name"
      requestBody: {$ref: "#/components/requestBodies/Result"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants/{name}/exit:
    post:
      operationId: exit
      summary: Report that a participant of a business activity has no part in it
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/name"
      requestBody: {$ref: "#/components/requestBodies/Reason"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants/{name}/fail:
    post:
      operationId: fail
      summary: Report that a participant has failed
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/name"
      requestBody: {$ref: "#/components/requestBodies/Reason"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants/{name}/cannot-complete:
    post:
      operationId: cannotComplete
      summary: Report that a participant can't do its work, and has undone it
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/name"
      requestBody: {$ref: "#/components/requestBodies/Reason"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants/{name}/aborted:
    post:
      operationId: aborted
      summary: Report that a participant of an atomic transaction has rolled back
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/name"
      requestBody: {$ref: "#/components/requestBodies/Reason"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants/{name}/read-only:
    post:
      operationId: readOnly
      summary: Report that a participant of an atomic transaction changed nothing
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/name"
      requestBody: {$ref: "#/components/requestBodies/Reason"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants/{name}/retry:
    post:
      operationId: retry
      summary: Send one participant's call again now
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/key"
      requestBody: {$ref: "#/components/requestBodies/Repair"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants/{name}/resolve:
    post:
      operationId: resolve
      summary: Settle one participant by hand
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/key"
      requestBody: {$ref: "#/components/requestBodies/Resolve"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/transactions/{id}/participants/{name}/move:
    post:
      operationId: move
      summary: Give a participant a new address
      parameters:
        - $ref: "#/components/parameters/id"
        - $ref: "#/components/parameters/name"
        - $ref: "#/components/parameters/key"
      requestBody: {$ref: "#/components/requestBodies/Move"}
      responses:
        "200": {$ref: "#/components/responses/Status"}
        default: {$ref: "#/components/responses/Problem"}

  /v1/openapi.yaml:
    get:
      operationId: openapiYAML
      summary: Get this description
      responses:
        "200": {description: The file., content: {application/yaml: {}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/openapi.json:
    get:
      operationId: openapiJSON
      summary: Get this description as JSON
      responses:
        "200": {description: The file., content: {application/json: {}}}
        default: {$ref: "#/components/responses/Problem"}

  /v1/plan.schema.json:
    get:
      operationId: planSchema
      summary: Get the JSON Schema of plans
      responses:
        "200": {description: The file., content: {application/schema+json: {}}}
        default: {$ref: "#/components/responses/Problem"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: Needed if the worker was started with a token.}

  parameters:
    id:
      name: id
      in: path
      required: true
      description: The transaction's ID, percent-encoded, a slash too.
      schema: {$ref: "#/components/schemas/ID"}
    name:
      name: name
      in: path
      required: true
      description: The participant's name, percent-encoded, a slash too.
      schema: {$ref: "plan.schema.json#/$defs/name"}
    wait:
      name: wait
      in: query
      description: Answer only once the transaction has ended or needs attention.
      schema: {type: boolean, default: false}
    timeout:
      name: timeout
      in: query
      description: Stop waiting after this long, and answer with the status as it is.
      schema: {$ref: "plan.schema.json#/$defs/duration"}
    key:
      name: Idempotency-Key
      in: header
      description: The ID of a start that has none. On a repair, it keeps a repeat from being made and recorded twice.
      schema: {type: string}

  requestBodies:
    Start:
      required: true
      content: {application/json: {schema: {$ref: "#/components/schemas/StartRequest"}}}
    Enlist:
      required: true
      content: {application/json: {schema: {$ref: "plan.schema.json#/$defs/participant"}}}
    Close:
      content: {application/json: {schema: {$ref: "#/components/schemas/CloseRequest"}}}
    Reason:
      content: {application/json: {schema: {$ref: "#/components/schemas/ReasonRequest"}}}
    Result:
      content: {application/json: {schema: {$ref: "#/components/schemas/ResultRequest"}}}
    Repair:
      content: {application/json: {schema: {$ref: "#/components/schemas/RepairRequest"}}}
    Resolve:
      required: true
      content: {application/json: {schema: {$ref: "#/components/schemas/ResolveRequest"}}}
    Move:
      required: true
      content: {application/json: {schema: {$ref: "#/components/schemas/MoveRequest"}}}

  responses:
    Status:
      description: How the transaction stands. After a start, 200 says that it existed.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Status"}
    Problem:
      description: >-
        400 invalid; 401 unauthorized; 403 forbidden; 404 not-found or no-route; 408 too-slow;
        409 wrong-state or conflict; 413 too-large; 502 failed; 503 no-server or no-worker.
        After a 4xx nothing has changed. After a 5xx, repeat the request.
      content:
        application/problem+json:
          schema: {$ref: "#/components/schemas/Problem"}

  schemas:
    ID: {type: string, minLength: 1, maxLength: 200}
    Kind: {type: string, enum: [saga, ba, at]}
    State: {type: string, enum: [active, committing, aborting, attention, ended]}
    Resolution: {type: string, enum: [done, failed]}
    Time: {type: string, format: date-time}

    StartRequest:
      type: object
      description: Give `plan` and `input` to run a plan, or `kind` and the keys after it to begin without one.
      additionalProperties: false
      properties:
        id: {$ref: "#/components/schemas/ID"}
        parent: {$ref: "#/components/schemas/ID"}
        plan: {$ref: plan.schema.json}
        input: {description: What the plan's references to the input read.}
        kind: {type: string, enum: [ba, at]}
        timeout: {$ref: "plan.schema.json#/$defs/duration"}
        attention_after: {$ref: "plan.schema.json#/$defs/duration"}
        retry: {$ref: "plan.schema.json#/$defs/retry"}
        mixed: {type: boolean}
    CloseRequest:
      type: object
      additionalProperties: false
      properties:
        compensate: {type: array, items: {type: string}, description: The participants that a mixed activity undoes.}
    ReasonRequest:
      type: object
      additionalProperties: false
      properties:
        reason: {type: string}
    ResultRequest:
      type: object
      additionalProperties: false
      properties:
        result: {description: What came of the work.}
    RepairRequest:
      type: object
      additionalProperties: false
      properties:
        reason: {type: string}
        by: {type: string, description: Who asks. The default names the client's address.}
    ResolveRequest:
      type: object
      required: [as, reason]
      additionalProperties: false
      properties:
        as: {$ref: "#/components/schemas/Resolution"}
        result: {description: What a step that is done would have answered.}
        reason: {type: string}
        by: {type: string}
    MoveRequest:
      type: object
      additionalProperties: false
      properties:
        url: {$ref: "plan.schema.json#/$defs/url"}
        go: {$ref: "plan.schema.json#/$defs/name"}
        queue: {$ref: "plan.schema.json#/$defs/name"}
        reason: {type: string}
        by: {type: string}

    Status:
      type: object
      required: [id, kind, state, participants]
      properties:
        id: {$ref: "#/components/schemas/ID"}
        kind: {$ref: "#/components/schemas/Kind"}
        state: {$ref: "#/components/schemas/State"}
        outcome: {type: string, enum: [committed, aborted, mixed, heuristic], description: Set once it has ended.}
        decision: {type: string, enum: [committed, aborted], description: Set from the moment that it is decided.}
        reason: {type: string, description: "Why it aborted, and any work that did not follow the decision."}
        attention: {type: string, description: "On whom it is stuck, and why."}
        timed_out: {type: boolean, description: The deadline aborted it.}
        terminated: {type: boolean, description: "It was stopped from outside, and waits for recover."}
        parent: {$ref: "#/components/schemas/ID"}
        depth: {type: integer, description: The number of its ancestors.}
        provisional: {type: boolean, description: It waits for its parent's decision.}
        incarnation: {type: string, description: Tells it from an earlier transaction that had the same ID.}
        began: {$ref: "#/components/schemas/Time"}
        deadline: {$ref: "#/components/schemas/Time"}
        ended: {$ref: "#/components/schemas/Time"}
        participants: {type: array, items: {$ref: "#/components/schemas/ParticipantStatus"}}
        repairs: {type: array, items: {$ref: "#/components/schemas/Repair"}}
        notes: {type: array, items: {type: string}, description: "The latest signals that were dropped, and why."}
    ParticipantStatus:
      type: object
      required: [name, state, attempts]
      properties:
        name: {type: string}
        protocol: {type: string}
        state: {type: string, description: Its protocol's own name for its state.}
        outcome: {type: string, description: "How its part ended, such as closed or compensated."}
        verb: {type: string, description: The call that it still has to answer.}
        attempts: {type: integer, description: The requests of its present or last call.}
        error: {type: string, description: Its last failure.}
        attention: {type: boolean, description: The transaction is stuck on it.}
        failed_in: {type: string, description: The state in which it failed.}
        heuristic: {type: string, enum: [commit, rollback, mixed, hazard], description: What it did on its own.}
        timed_out: {type: boolean}
        resolved: {$ref: "#/components/schemas/Resolution"}
        round: {type: integer, description: How often the step was started afresh.}
        result: {description: What its first phase answered.}
    Repair:
      type: object
      required: [action, at]
      properties:
        action: {type: string}
        participant: {type: string}
        as: {$ref: "#/components/schemas/Resolution"}
        to: {type: string, description: "The new address, after a move."}
        by: {type: string}
        at: {$ref: "#/components/schemas/Time"}
        reason: {type: string}
        key: {type: string}
    Event:
      type: object
      required: [at, kind, what]
      properties:
        at: {$ref: "#/components/schemas/Time"}
        kind: {type: string, enum: [began, request, call, answer, note, ended]}
        participant: {type: string}
        what: {type: string, description: "The message, verb, kind of answer, state or outcome."}
        reason: {type: string}
    Problem:
      type: object
      description: Problem details, as in RFC 9457.
      required: [type, title, status, detail]
      properties:
        type: {type: string, pattern: "^urn:entente:"}
        title: {type: string}
        status: {type: integer}
        detail: {type: string, description: "The cause, and what to do."}
        errors: {type: array, items: {$ref: "#/components/schemas/Fault"}}
    Fault:
      type: object
      required: [problem]
      properties:
        field: {type: string}
        line: {type: integer}
        problem: {type: string}
