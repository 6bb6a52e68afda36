openapi: 3.1.0
info:
  title: slogtrail search API
  version: "1"
  description: >-
    Filters combine with AND; any but since, until and violations may be repeated, for OR. With "not." before its name, a
    filter excludes what it would find. A token that is limited to a workspace sees only that one's events, on every route.
    A bad or unknown parameter is a 400 that names it, and so is a time range that is empty.
security:
  - token: []
paths:
  /v1/events:
    get:
      summary: A page of events, newest first, without payloads.
      parameters:
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/action"
        - $ref: "#/components/parameters/outcome"
        - $ref: "#/components/parameters/subject"
        - $ref: "#/components/parameters/sessionId"
        - $ref: "#/components/parameters/target"
        - $ref: "#/components/parameters/workspaceId"
        - $ref: "#/components/parameters/requestId"
        - $ref: "#/components/parameters/service"
        - $ref: "#/components/parameters/replicaId"
        - $ref: "#/components/parameters/method"
        - $ref: "#/components/parameters/path"
        - $ref: "#/components/parameters/pathPrefix"
        - $ref: "#/components/parameters/route"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/violations"
        - $ref: "#/components/parameters/header"
        - $ref: "#/components/parameters/q"
        - $ref: "#/components/parameters/word"
        - $ref: "#/components/parameters/user"
        - $ref: "#/components/parameters/ip"
        - $ref: "#/components/parameters/traceId"
        - $ref: "#/components/parameters/targetType"
        - $ref: "#/components/parameters/named"
        - $ref: "#/components/parameters/orderAsc"
        - {name: limit, in: query, description: More than 500 means 500., schema: {type: integer, minimum: 0, default: 50}}
        - {name: offset, in: query, schema: {type: integer, minimum: 0, default: 0}}
        - {name: cursor, in: query, description: The nextCursor of the page before., schema: {type: string}}
      responses:
        "200":
          description: The page.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Page"}
        default: {$ref: "#/components/responses/Error"}
  /v1/events/{id}:
    get:
      summary: One event, with its payload.
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
        - {name: service, in: query, description: "Whose event, if several services have used the id. The default is the first to arrive.", schema: {type: string}}
      responses:
        "200":
          description: The event.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Event"}
        default: {$ref: "#/components/responses/Error"}
  /v1/requests/{requestId}:
    get:
      summary: One request's events in order, and the replicas that it touched.
      parameters:
        - {name: requestId, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: One replica's events of one run are in the order of seq, and all else in that of time.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Trace"}
        default: {$ref: "#/components/responses/Error"}
  /v1/export:
    get:
      summary: Every match, streamed. An export that breaks aborts the connection.
      parameters:
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/action"
        - $ref: "#/components/parameters/outcome"
        - $ref: "#/components/parameters/subject"
        - $ref: "#/components/parameters/sessionId"
        - $ref: "#/components/parameters/target"
        - $ref: "#/components/parameters/workspaceId"
        - $ref: "#/components/parameters/requestId"
        - $ref: "#/components/parameters/service"
        - $ref: "#/components/parameters/replicaId"
        - $ref: "#/components/parameters/method"
        - $ref: "#/components/parameters/path"
        - $ref: "#/components/parameters/pathPrefix"
        - $ref: "#/components/parameters/route"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/violations"
        - $ref: "#/components/parameters/header"
        - $ref: "#/components/parameters/q"
        - $ref: "#/components/parameters/word"
        - $ref: "#/components/parameters/user"
        - $ref: "#/components/parameters/ip"
        - $ref: "#/components/parameters/traceId"
        - $ref: "#/components/parameters/targetType"
        - $ref: "#/components/parameters/named"
        - $ref: "#/components/parameters/orderAsc"
        - {name: format, in: query, schema: {type: string, enum: [ndjson, csv, excel], default: ndjson}}
      responses:
        "200":
          description: >-
            NDJSON has each event as it was published. In CSV a cell that could be a formula starts with an apostrophe.
            The format excel is CSV with a byte-order mark, and an apostrophe also before an id that Excel would change.
          content:
            application/x-ndjson: {}
            text/csv: {}
        default: {$ref: "#/components/responses/Error"}
  /v1/tail:
    get:
      summary: New events as they reach the index, as server-sent events.
      parameters:
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/action"
        - $ref: "#/components/parameters/outcome"
        - $ref: "#/components/parameters/subject"
        - $ref: "#/components/parameters/sessionId"
        - $ref: "#/components/parameters/target"
        - $ref: "#/components/parameters/workspaceId"
        - $ref: "#/components/parameters/requestId"
        - $ref: "#/components/parameters/service"
        - $ref: "#/components/parameters/replicaId"
        - $ref: "#/components/parameters/method"
        - $ref: "#/components/parameters/path"
        - $ref: "#/components/parameters/pathPrefix"
        - $ref: "#/components/parameters/route"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/violations"
        - $ref: "#/components/parameters/header"
        - $ref: "#/components/parameters/q"
        - $ref: "#/components/parameters/word"
        - $ref: "#/components/parameters/user"
        - $ref: "#/components/parameters/ip"
        - $ref: "#/components/parameters/traceId"
        - $ref: "#/components/parameters/targetType"
        - $ref: "#/components/parameters/named"
        - {name: Last-Event-ID, in: header, description: Resume after the message with this id., schema: {type: string}}
      responses:
        "200":
          description: Each message has an id and, unless it only keeps the connection alive, an event as its data.
          content:
            text/event-stream: {}
        default: {$ref: "#/components/responses/Error"}
  /v1/stats:
    get:
      summary: Counts over time by outcome, and the most frequent actions, subjects and addresses.
      parameters:
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/action"
        - $ref: "#/components/parameters/outcome"
        - $ref: "#/components/parameters/subject"
        - $ref: "#/components/parameters/sessionId"
        - $ref: "#/components/parameters/target"
        - $ref: "#/components/parameters/workspaceId"
        - $ref: "#/components/parameters/requestId"
        - $ref: "#/components/parameters/service"
        - $ref: "#/components/parameters/replicaId"
        - $ref: "#/components/parameters/method"
        - $ref: "#/components/parameters/path"
        - $ref: "#/components/parameters/pathPrefix"
        - $ref: "#/components/parameters/route"
        - $ref: "#/components/parameters/status"
        - $ref: "#/components/parameters/violations"
        - $ref: "#/components/parameters/header"
        - $ref: "#/components/parameters/q"
        - $ref: "#/components/parameters/word"
        - $ref: "#/components/parameters/user"
        - $ref: "#/components/parameters/ip"
        - $ref: "#/components/parameters/traceId"
        - $ref: "#/components/parameters/targetType"
        - $ref: "#/components/parameters/named"
        - {name: top, in: query, description: The length of the three lists; 0 is fastest., schema: {type: integer, minimum: 0, maximum: 50, default: 10}}
      responses:
        "200":
          description: About a hundred buckets at most, of a round width.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Stats"}
        default: {$ref: "#/components/responses/Error"}
  /v1/integrity:
    get:
      summary: The archives' latest verifications, and the gaps that reach into a time range.
      parameters:
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
      responses:
        "200":
          description: A limited token gets only times and verdicts, and only the gaps that concern the index.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Integrity"}
        default: {$ref: "#/components/responses/Error"}
  /v1/status:
    get:
      summary: The stream, and how far behind each sink is. Needs an admin token.
      responses:
        "200":
          description: The same as slogtrail status --json.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Status"}
        default: {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
  parameters:
    since: {name: since, in: query, schema: {type: string}, description: "From this time on: RFC 3339, a UTC date, or an age such as 24h."}
    until: {name: until, in: query, schema: {type: string}, description: "Before this time."}
    action: {name: action, in: query, schema: {type: string}, description: "An action, or a pattern in which * is any text. Several, with commas."}
    outcome: {name: outcome, in: query, schema: {type: string}, description: "success, failure or denied; also allow, allowed, ok, deny, error and failed. Several, with commas."}
    subject: {name: subject, in: query, schema: {type: string}, description: "subject.id"}
    sessionId: {name: sessionId, in: query, schema: {type: string}, description: "subject.sessionId"}
    target: {name: target, in: query, schema: {type: string}, description: "target.id"}
    workspaceId: {name: workspaceId, in: query, schema: {type: string}, description: "Also accepted as tenant and tenantID."}
    requestId: {name: requestId, in: query, schema: {type: string}, description: "requestId"}
    service: {name: service, in: query, schema: {type: string}, description: "service"}
    replicaId: {name: replicaId, in: query, schema: {type: string}, description: "replicaId"}
    method: {name: method, in: query, schema: {type: string}, description: "http.method. Several, with commas."}
    path: {name: path, in: query, schema: {type: string}, description: "http.path"}
    pathPrefix: {name: pathPrefix, in: query, schema: {type: string}, description: "The start of http.path."}
    route: {name: route, in: query, schema: {type: string}, description: "http.route"}
    status: {name: status, in: query, schema: {type: string}, description: "http.status, such as 403, or a class such as 5xx. Several, with commas."}
    violations: {name: violations, in: query, schema: {type: boolean}, description: "Whether the event has violations."}
    header: {name: header, in: query, schema: {type: string}, description: "A captured header of the request or the response, as NAME or NAME:VALUE."}
    q: {name: q, in: query, schema: {type: string}, description: "Any part of the event's JSON but its payload, in any case. It reads each event that the other filters leave."}
    word: {name: word, in: query, schema: {type: string}, description: "A whole word or id in any value but the payload, time and seq, in any case. Several, with spaces, must all occur."}
    user: {name: user, in: query, schema: {type: string}, description: "The id or the label of the subject, or of its impersonator."}
    ip: {name: ip, in: query, schema: {type: string}, description: "http.ip: an address or a CIDR range, IPv4 or IPv6. Several, with commas."}
    traceId: {name: traceId, in: query, schema: {type: string}, description: "traceId"}
    targetType: {name: targetType, in: query, schema: {type: string}, description: "target.type"}
    named:
      name: named
      in: query
      style: form
      explode: true
      description: >-
        Each key is a parameter of its own. details.NAME is a detail, also within a list or on either side of a change.
        field.PATH is any value of the event, such as field.subject.role. not.FILTER is the opposite of any filter.
      schema: {type: object, propertyNames: {pattern: '^(details|field|not)\..'}, additionalProperties: {type: string}}
    orderAsc: {name: orderAsc, in: query, schema: {type: boolean, default: false}, description: Oldest first.}
  responses:
    Error:
      description: >-
        400 a bad parameter, 401 a missing or wrong token, 403 beyond the token's workspace, 404 not in the index,
        429 too many open exports and tails, 501 no index is configured, 503 the database or NATS is down, 504 a query took over 30 s.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
  schemas:
    Event:
      description: An audit event. "slogtrail schema" prints the full schema for a catalog.
      type: object
      required: [time, id, action, outcome, service]
    Page:
      type: object
      additionalProperties: false
      required: [events, count, nextCursor]
      properties:
        events: {type: array, items: {$ref: "#/components/schemas/Event"}}
        count: {type: integer, description: The length of this page.}
        nextCursor: {type: string, description: Empty after the last page.}
    Trace:
      type: object
      additionalProperties: false
      required: [requestId, events, replicas]
      properties:
        requestId: {type: string}
        events: {type: array, maxItems: 5000, items: {$ref: "#/components/schemas/Event"}}
        truncated: {type: boolean}
        replicas:
          type: array
          items:
            type: object
            additionalProperties: false
            properties:
              service: {type: string}
              replicaId: {type: string}
              first: {type: string, format: date-time}
              last: {type: string, format: date-time}
              outcomes: {type: object, additionalProperties: {type: integer}}
    Stats:
      type: object
      additionalProperties: false
      required: [total, bucketSeconds, buckets, topActions, topSubjects, topAddresses]
      properties:
        total: {type: integer}
        bucketSeconds: {type: integer}
        buckets:
          type: array
          items:
            type: object
            additionalProperties: false
            properties:
              time: {type: string, format: date-time}
              success: {type: integer}
              failure: {type: integer}
              denied: {type: integer}
        topActions: {$ref: "#/components/schemas/Counts"}
        topSubjects: {$ref: "#/components/schemas/Counts"}
        topAddresses: {$ref: "#/components/schemas/Counts"}
    Counts:
      type: array
      items:
        type: object
        additionalProperties: false
        properties:
          value: {type: string}
          label: {type: string, description: "A subject's label, from its last ten matches."}
          count: {type: integer}
    Integrity:
      type: object
      additionalProperties: false
      required: [verified, gaps]
      properties:
        verified:
          type: [array, "null"]
          description: Each archive that has been verified; null while NATS cannot be asked.
          items:
            type: object
            additionalProperties: false
            properties:
              time: {type: string, format: date-time}
              intact: {type: boolean}
              sink: {type: string}
              problem: {type: string}
        gaps:
          type: array
          items:
            type: object
            additionalProperties: false
            properties:
              since: {type: string, format: date-time, description: Absent if it is not known how far back the loss reaches}
              until: {type: string, format: date-time}
              id: {type: string, description: Of the audit.gap event}
              service: {type: string}
              reason: {type: string}
              count: {type: integer}
              sink: {type: string, description: Set if only this sink lacks the events}
        truncated: {type: boolean, description: "Over 100 gaps were recorded in the range, or after it"}
        keptSince: {type: string, format: date-time, description: "Where the index's retention ends, if since or until is before that"}
        behindSeconds: {type: number, description: The age of the oldest event that the index has yet to take}
    Status:
      type: object
      additionalProperties: false
      required: [stream, sinks]
      properties:
        stream: {type: string}
        messages: {type: integer}
        bytes: {type: integer}
        firstSeq: {type: integer}
        lastSeq: {type: integer}
        maxBytes: {type: integer, description: The stream's own setting; 0 is none}
        maxAgeSeconds: {type: number}
        limitBytes: {type: integer, description: How large the stream can grow; 0 is unknown}
        full: {type: boolean}
        nearlyFull: {type: boolean}
        problem: {type: string, description: Why the stream takes no events}
        warnings: {type: array, items: {type: string}}
        leftovers:
          type: array
          items:
            type: object
            additionalProperties: false
            properties:
              name: {type: string}
              backlog: {type: integer}
        sinks:
          type: array
          items:
            type: object
            additionalProperties: false
            properties:
              name: {type: string}
              backlog: {type: integer}
              oldestAgeSeconds: {type: number}
              deadLetters: {type: integer}
              error: {type: string}
              stuck: {type: boolean}
              stopped: {type: boolean}
              problem: {enum: [never_attached, not_attached, failing, not_moving, faulty]}
              verified:
                type: object
                additionalProperties: false
                properties:
                  time: {type: string, format: date-time}
                  faults: {type: integer}
                  problem: {type: string}
    Error:
      type: object
      additionalProperties: false
      required: [error]
      properties:
        error: {type: string}
        parameter: {type: string}
