# Written by `npm run openapi` from src/manifest/schema.ts and routes/openapi/.
openapi: 3.1.0
info:
  title: zipspout
  version: 0.1.0
  summary: Streams ZIP and tar archives over HTTP as they are downloaded
  description: "Say what belongs in an archive, and zipspout reads it from disk, HTTP or S3 and
    streams the result. A download is whole or it visibly fails: a fault before the first byte is a
    problem reply, and a later one resets the connection."
  license:
    name: MIT
    identifier: MIT
servers:
  - url: "."
    description: The server that this description came from.
paths:
  /v1/archives:
    post:
      operationId: createArchive
      summary: Stream an archive
      description: Takes a manifest and answers with its archive. The body is JSON, or a form with the
        JSON in a field `manifest`.
      security:
        - apiKey: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/Manifest"
            examples:
              inline:
                summary: Text
                value:
                  filename: hello.zip
                  entries:
                    - name: README.txt
                      text: Thank you.
                    - name: bin/run.sh
                      text: |
                        #!/bin/sh
                        echo hello
                      mode: "0755"
                    - name: empty/
              files:
                summary: Files from the server's root
                value:
                  filename: files.zip
                  compression: store
                  entries:
                    - name: files
                      path: "."
                      include:
                        - "**/*.csv"
                        - "**/*.txt"
              encrypted:
                summary: With a password
                value:
                  filename: secret.zip
                  password: correct horse
                  entries:
                    - name: secret.txt
                      text: For your eyes only.
              tar:
                summary: As tar.gz
                value:
                  filename: hello.tar.gz
                  entries:
                    - name: hello.txt
                      text: Hello!
          application/x-www-form-urlencoded:
            schema:
              type: object
              required:
                - manifest
              properties:
                manifest:
                  type: string
                  description: The manifest, as JSON.
          multipart/form-data:
            schema:
              type: object
              required:
                - manifest
              properties:
                manifest:
                  type: string
                  description: The manifest, as JSON.
      responses:
        "200":
          description: The archive.
          headers:
            Content-Disposition:
              description: The name to save the archive under.
              schema:
                type: string
            Content-Length:
              description: Exact, where it is known before the first byte.
              schema:
                type: string
            Accept-Ranges:
              description: "`bytes` for a bundle that resumes, and else `none`."
              schema:
                type: string
          content:
            application/zip:
              schema:
                type: string
                format: binary
            application/x-tar:
              schema:
                type: string
                format: binary
            application/gzip:
              schema:
                type: string
                format: binary
        "400":
          description: "`invalid_manifest`, `invalid_request`, `invalid_name`, `duplicate_name`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "401":
          description: "`unauthorized`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "403":
          description: "`source_not_allowed`, `source_unreadable`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "404":
          description: "`source_not_found`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "408":
          description: "`request_timeout`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "409":
          description: "`source_changed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "413":
          description: "`too_many_entries`, `archive_too_large`, `manifest_too_large`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "422":
          description: "`source_unsupported`, `zip64_required`, `size_mismatch`, `crc_mismatch`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "502":
          description: "`origin_failed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "503":
          description: "`spool_full`, `shutting_down`, `busy`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "504":
          description: "`origin_timeout`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        default:
          description: Any other problem.
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
  /v1/folders/{path}:
    get:
      operationId: getFolder
      summary: Stream a folder
      description: A folder under the server's root, with its contents at the top of an archive that is
        named after it. Repeat `include` or `exclude` for several patterns.
      security:
        - apiKey: []
      parameters:
        - name: path
          in: path
          description: The folder, from the root; empty for the root itself.
          required: true
          schema:
            type: string
        - name: filename
          in: query
          description: The name that a browser saves the archive under. It gets the format's ending.
          schema:
            type: string
            examples:
              - order 1042.zip
        - name: format
          in: query
          description: By default what the filename's ending says, or else `zip`.
          schema:
            type: string
            enum:
              - zip
              - tar
              - tar.gz
        - name: comment
          in: query
          description: The archive's comment. ZIP only.
          schema:
            type: string
        - name: compression
          in: query
          description: "`auto` stores what is already compressed and deflates the rest. `store` gives an exact
            length wherever sizes are known."
          schema:
            type: string
            enum:
              - auto
              - store
              - deflate
            default: auto
        - name: level
          in: query
          description: The deflate level, from 0 (none) to 9 (smallest).
          schema:
            type: integer
            minimum: 0
            maximum: 9
            default: 6
        - name: bufferPerEntry
          in: query
          description: Whether an entry is measured before its header is sent. `true` suits the strictest
            streaming readers, and `false` never holds an entry back.
          schema:
            enum:
              - auto
              - true
              - false
            default: auto
        - name: zip64
          in: query
          description: "`auto` uses Zip64 only where it is needed; `off` refuses what would need it."
          schema:
            type: string
            enum:
              - auto
              - "on"
              - "off"
            default: auto
        - name: reproducible
          in: query
          description: "Gives the same bytes on any machine: a pinned codec, and fixed times and modes unless
            given."
          schema:
            type: boolean
            default: false
        - name: onMissing
          in: query
          description: "`skip` leaves out a source that fails, and lists it in `MISSING-FILES.txt` in the
            archive."
          schema:
            type: string
            enum:
              - fail
              - skip
            default: fail
        - name: onDuplicate
          in: query
          description: "`rename` turns a second `a.txt` into `a (2).txt`."
          schema:
            type: string
            enum:
              - rename
              - fail
            default: rename
        - name: include
          in: query
          description: Of a folder or a merged zip, takes only what matches one of these globs.
          schema:
            examples:
              - - "**/*.csv"
            type: array
            items:
              type: string
              minLength: 1
        - name: exclude
          in: query
          description: Of a folder or a merged zip, leaves out what matches one of these globs.
          schema:
            examples:
              - - tmp/**
            type: array
            items:
              type: string
              minLength: 1
      responses:
        "200":
          description: The archive.
          headers:
            Content-Disposition:
              description: The name to save the archive under.
              schema:
                type: string
            Content-Length:
              description: Exact, where it is known before the first byte.
              schema:
                type: string
            Accept-Ranges:
              description: "`bytes` for a bundle that resumes, and else `none`."
              schema:
                type: string
          content:
            application/zip:
              schema:
                type: string
                format: binary
            application/x-tar:
              schema:
                type: string
                format: binary
            application/gzip:
              schema:
                type: string
                format: binary
        "400":
          description: "`invalid_manifest`, `invalid_request`, `invalid_name`, `duplicate_name`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "401":
          description: "`unauthorized`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "403":
          description: "`source_not_allowed`, `source_unreadable`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "404":
          description: "`source_not_found`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "409":
          description: "`source_changed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "413":
          description: "`too_many_entries`, `archive_too_large`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "422":
          description: "`source_unsupported`, `zip64_required`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "503":
          description: "`spool_full`, `shutting_down`, `busy`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        default:
          description: Any other problem.
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
    head:
      operationId: headFolder
      summary: The headers of the GET, without the archive
      description: A folder under the server's root, with its contents at the top of an archive that is
        named after it. Repeat `include` or `exclude` for several patterns.
      security:
        - apiKey: []
      parameters:
        - name: path
          in: path
          description: The folder, from the root; empty for the root itself.
          required: true
          schema:
            type: string
        - name: filename
          in: query
          description: The name that a browser saves the archive under. It gets the format's ending.
          schema:
            type: string
            examples:
              - order 1042.zip
        - name: format
          in: query
          description: By default what the filename's ending says, or else `zip`.
          schema:
            type: string
            enum:
              - zip
              - tar
              - tar.gz
        - name: comment
          in: query
          description: The archive's comment. ZIP only.
          schema:
            type: string
        - name: compression
          in: query
          description: "`auto` stores what is already compressed and deflates the rest. `store` gives an exact
            length wherever sizes are known."
          schema:
            type: string
            enum:
              - auto
              - store
              - deflate
            default: auto
        - name: level
          in: query
          description: The deflate level, from 0 (none) to 9 (smallest).
          schema:
            type: integer
            minimum: 0
            maximum: 9
            default: 6
        - name: bufferPerEntry
          in: query
          description: Whether an entry is measured before its header is sent. `true` suits the strictest
            streaming readers, and `false` never holds an entry back.
          schema:
            enum:
              - auto
              - true
              - false
            default: auto
        - name: zip64
          in: query
          description: "`auto` uses Zip64 only where it is needed; `off` refuses what would need it."
          schema:
            type: string
            enum:
              - auto
              - "on"
              - "off"
            default: auto
        - name: reproducible
          in: query
          description: "Gives the same bytes on any machine: a pinned codec, and fixed times and modes unless
            given."
          schema:
            type: boolean
            default: false
        - name: onMissing
          in: query
          description: "`skip` leaves out a source that fails, and lists it in `MISSING-FILES.txt` in the
            archive."
          schema:
            type: string
            enum:
              - fail
              - skip
            default: fail
        - name: onDuplicate
          in: query
          description: "`rename` turns a second `a.txt` into `a (2).txt`."
          schema:
            type: string
            enum:
              - rename
              - fail
            default: rename
        - name: include
          in: query
          description: Of a folder or a merged zip, takes only what matches one of these globs.
          schema:
            examples:
              - - "**/*.csv"
            type: array
            items:
              type: string
              minLength: 1
        - name: exclude
          in: query
          description: Of a folder or a merged zip, leaves out what matches one of these globs.
          schema:
            examples:
              - - tmp/**
            type: array
            items:
              type: string
              minLength: 1
      responses:
        "200":
          description: The archive.
          headers:
            Content-Disposition:
              description: The name to save the archive under.
              schema:
                type: string
            Content-Length:
              description: Exact, where it is known before the first byte.
              schema:
                type: string
            Accept-Ranges:
              description: "`bytes` for a bundle that resumes, and else `none`."
              schema:
                type: string
        "400":
          description: "`invalid_manifest`, `invalid_request`, `invalid_name`, `duplicate_name`"
        "401":
          description: "`unauthorized`"
        "403":
          description: "`source_not_allowed`, `source_unreadable`"
        "404":
          description: "`source_not_found`"
        "409":
          description: "`source_changed`"
        "413":
          description: "`too_many_entries`, `archive_too_large`"
        "422":
          description: "`source_unsupported`, `zip64_required`"
        "503":
          description: "`spool_full`, `shutting_down`, `busy`"
        default:
          description: Any other problem.
  /v1/bundles:
    post:
      operationId: createBundle
      summary: Make a download link
      description: "Checks every source now, keeps the manifest, and answers with a link to hand to a
        browser. With `\"compression\": \"store\"` or `\"measure\": true` the download has a length
        and resumes. For a download button, have your server make this request and redirect the
        browser to the reply's `url`."
      security:
        - apiKey: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/Manifest"
            examples:
              inline:
                summary: Text
                value:
                  filename: hello.zip
                  entries:
                    - name: README.txt
                      text: Thank you.
                    - name: bin/run.sh
                      text: |
                        #!/bin/sh
                        echo hello
                      mode: "0755"
                    - name: empty/
              files:
                summary: Files from the server's root
                value:
                  filename: files.zip
                  compression: store
                  entries:
                    - name: files
                      path: "."
                      include:
                        - "**/*.csv"
                        - "**/*.txt"
              encrypted:
                summary: With a password
                value:
                  filename: secret.zip
                  password: correct horse
                  entries:
                    - name: secret.txt
                      text: For your eyes only.
              tar:
                summary: As tar.gz
                value:
                  filename: hello.tar.gz
                  entries:
                    - name: hello.txt
                      text: Hello!
          application/x-www-form-urlencoded:
            schema:
              type: object
              required:
                - manifest
              properties:
                manifest:
                  type: string
                  description: The manifest, as JSON.
          multipart/form-data:
            schema:
              type: object
              required:
                - manifest
              properties:
                manifest:
                  type: string
                  description: The manifest, as JSON.
      responses:
        "201":
          description: The link.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Link"
        "400":
          description: "`invalid_manifest`, `invalid_request`, `invalid_name`, `duplicate_name`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "401":
          description: "`unauthorized`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "403":
          description: "`source_not_allowed`, `source_unreadable`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "404":
          description: "`source_not_found`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "408":
          description: "`request_timeout`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "409":
          description: "`source_changed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "413":
          description: "`too_many_entries`, `archive_too_large`, `manifest_too_large`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "422":
          description: "`source_unsupported`, `zip64_required`, `size_mismatch`, `crc_mismatch`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "502":
          description: "`origin_failed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "503":
          description: "`spool_full`, `shutting_down`, `store_unavailable`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "504":
          description: "`origin_timeout`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        default:
          description: Any other problem.
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
  /v1/bundles/{id}:
    get:
      operationId: getBundle
      summary: Download a bundle
      description: The link is the credential, so this needs no key.
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: Range
          in: header
          description: One range, such as `bytes=1000-`. Several get the whole.
          required: false
          schema:
            type: string
        - name: If-Range
          in: header
          description: Sends the range if this is the ETag, and else the whole.
          required: false
          schema:
            type: string
        - name: If-Match
          in: header
          description: Fails unless one of these is the ETag.
          required: false
          schema:
            type: string
        - name: If-None-Match
          in: header
          description: Sends nothing if one of these is the ETag.
          required: false
          schema:
            type: string
      responses:
        "200":
          description: The archive.
          headers:
            Content-Disposition:
              description: The name to save the archive under.
              schema:
                type: string
            Content-Length:
              description: Exact, where it is known before the first byte.
              schema:
                type: string
            Accept-Ranges:
              description: "`bytes` for a bundle that resumes, and else `none`."
              schema:
                type: string
            ETag:
              description: Strong, unless downloads differ in their bytes, as encrypted ones do.
              schema:
                type: string
          content:
            application/zip:
              schema:
                type: string
                format: binary
            application/x-tar:
              schema:
                type: string
                format: binary
            application/gzip:
              schema:
                type: string
                format: binary
        "206":
          description: The range.
          headers:
            Content-Disposition:
              description: The name to save the archive under.
              schema:
                type: string
            Content-Length:
              description: Exact, where it is known before the first byte.
              schema:
                type: string
            Accept-Ranges:
              description: "`bytes` for a bundle that resumes, and else `none`."
              schema:
                type: string
            ETag:
              description: Strong, unless downloads differ in their bytes, as encrypted ones do.
              schema:
                type: string
            Content-Range:
              description: Which bytes these are.
              schema:
                type: string
          content:
            application/zip:
              schema:
                type: string
                format: binary
            application/x-tar:
              schema:
                type: string
                format: binary
            application/gzip:
              schema:
                type: string
                format: binary
        "304":
          description: The client has this archive already.
        "404":
          description: "`bundle_not_found`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "409":
          description: "`source_changed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "412":
          description: "`precondition_failed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "416":
          description: "`range_not_satisfiable`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "500":
          description: "`bundle_damaged`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "502":
          description: "`origin_failed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "503":
          description: "`store_unavailable`, `shutting_down`, `busy`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "504":
          description: "`origin_timeout`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        default:
          description: Any other problem.
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
    head:
      operationId: headBundle
      summary: The headers of the GET, without the archive
      description: The link is the credential, so this needs no key.
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: Range
          in: header
          description: One range, such as `bytes=1000-`. Several get the whole.
          required: false
          schema:
            type: string
        - name: If-Range
          in: header
          description: Sends the range if this is the ETag, and else the whole.
          required: false
          schema:
            type: string
        - name: If-Match
          in: header
          description: Fails unless one of these is the ETag.
          required: false
          schema:
            type: string
        - name: If-None-Match
          in: header
          description: Sends nothing if one of these is the ETag.
          required: false
          schema:
            type: string
      responses:
        "200":
          description: The archive.
          headers:
            Content-Disposition:
              description: The name to save the archive under.
              schema:
                type: string
            Content-Length:
              description: Exact, where it is known before the first byte.
              schema:
                type: string
            Accept-Ranges:
              description: "`bytes` for a bundle that resumes, and else `none`."
              schema:
                type: string
            ETag:
              description: Strong, unless downloads differ in their bytes, as encrypted ones do.
              schema:
                type: string
        "304":
          description: The client has this archive already.
        "404":
          description: "`bundle_not_found`"
        "409":
          description: "`source_changed`"
        "412":
          description: "`precondition_failed`"
        "416":
          description: "`range_not_satisfiable`"
        "500":
          description: "`bundle_damaged`"
        "502":
          description: "`origin_failed`"
        "503":
          description: "`store_unavailable`, `shutting_down`, `busy`"
        "504":
          description: "`origin_timeout`"
        default:
          description: Any other problem.
    delete:
      operationId: revokeBundle
      summary: Revoke a link
      description: Downloads that have begun go on.
      security:
        - apiKey: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
      responses:
        "204":
          description: The link no longer works.
        "401":
          description: "`unauthorized`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "404":
          description: "`bundle_not_found`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "503":
          description: "`store_unavailable`, `shutting_down`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        default:
          description: Any other problem.
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
  /healthz:
    get:
      operationId: getHealth
      summary: Liveness
      security: []
      responses:
        "200":
          description: The process answers.
          content:
            application/json:
              schema:
                type: object
                properties:
                  status:
                    type: string
                    enum:
                      - ok
  /readyz:
    get:
      operationId: getReadiness
      summary: Readiness
      security: []
      responses:
        "200":
          description: The store works, and the server is not shutting down.
          content:
            application/json:
              schema:
                type: object
                properties:
                  status:
                    type: string
                    enum:
                      - ok
        "503":
          description: "`store_unavailable`, `shutting_down`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        default:
          description: Any other problem.
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
  /metrics:
    get:
      operationId: getMetrics
      summary: Metrics
      security: []
      responses:
        "200":
          description: For Prometheus.
          content:
            text/plain:
              schema:
                type: string
  /openapi.yaml:
    get:
      operationId: getDescription
      summary: This description
      security: []
      responses:
        "200":
          description: OpenAPI 3.1.
          content:
            application/yaml:
              schema:
                type: string
  /docs:
    get:
      operationId: getDocs
      summary: A page to read and try the API
      security: []
      responses:
        "200":
          description: The page.
          content:
            text/html:
              schema:
                type: string
components:
  securitySchemes:
    apiKey:
      type: http
      scheme: bearer
      description: One of `ZIPSPOUT_API_KEYS`. A server without keys asks for none.
  schemas:
    Manifest:
      type: object
      description: What belongs in an archive, and how it is written.
      required:
        - entries
      properties:
        entries:
          type: array
          minItems: 1
          items:
            anyOf:
              - $ref: "#/components/schemas/Entry"
              - type: string
          description: What the archive holds, in order. A bare string is a `url` if it has a scheme, and else
            a `path`.
        filename:
          type: string
          description: The name that a browser saves the archive under. It gets the format's ending.
          default: archive.zip
          examples:
            - order 1042.zip
        format:
          description: By default what the filename's ending says, or else `zip`.
          type: string
          enum:
            - zip
            - tar
            - tar.gz
        comment:
          type: string
          description: The archive's comment. ZIP only.
        compression:
          description: "`auto` stores what is already compressed and deflates the rest. `store` gives an exact
            length wherever sizes are known."
          type: string
          enum:
            - auto
            - store
            - deflate
          default: auto
        level:
          description: The deflate level, from 0 (none) to 9 (smallest).
          type: integer
          minimum: 0
          maximum: 9
          default: 6
        bufferPerEntry:
          description: Whether an entry is measured before its header is sent. `true` suits the strictest
            streaming readers, and `false` never holds an entry back.
          enum:
            - auto
            - true
            - false
          default: auto
        zip64:
          description: "`auto` uses Zip64 only where it is needed; `off` refuses what would need it."
          type: string
          enum:
            - auto
            - "on"
            - "off"
          default: auto
        password:
          type: string
          minLength: 1
          description: Encrypts every entry. ZIP only.
        encryption:
          description: The cipher for `password`. `zipcrypto` is weak, but Windows Explorer opens it.
          type: string
          enum:
            - aes256
            - aes128
            - zipcrypto
          default: aes256
        reproducible:
          description: "Gives the same bytes on any machine: a pinned codec, and fixed times and modes unless
            given."
          type: boolean
          default: false
        onMissing:
          description: "`skip` leaves out a source that fails, and lists it in `MISSING-FILES.txt` in the
            archive."
          type: string
          enum:
            - fail
            - skip
          default: fail
        onDuplicate:
          description: "`rename` turns a second `a.txt` into `a (2).txt`."
          type: string
          enum:
            - rename
            - fail
          default: rename
        tar:
          description: Ownership and padding. tar only.
          type: object
          properties:
            uid:
              description: The owner's id for every entry.
              type: integer
              minimum: 0
              maximum: 4294967295
            gid:
              description: The group's id for every entry.
              type: integer
              minimum: 0
              maximum: 4294967295
            uname:
              type: string
              description: The owner's name for every entry.
            gname:
              type: string
              description: The group's name for every entry.
            blockFactor:
              description: The archive is padded to a multiple of this many 512-byte blocks.
              type: integer
              minimum: 1
              maximum: 2048
          additionalProperties: false
        expiresIn:
          description: Seconds until the link expires. Bundles only.
          type: integer
          minimum: 1
          maximum: 315360000
          default: 86400
        measure:
          description: Compresses once at creation, so that a compressed bundle has a length and resumes.
            Bundles only.
          type: boolean
          default: false
      additionalProperties: false
    Entry:
      type: object
      description: An entry has one source (`path`, `url`, `text` or `base64`), or none and a `name` that
        ends in `/`.
      properties:
        name:
          type: string
          description: The name in the archive; by default the source's last segment. `""` puts a folder's
            contents at the top. With no source, a name ending in `/` makes an empty folder.
          examples:
            - reports/2026.csv
        path:
          type: string
          minLength: 1
          description: A file or a folder under the server's root.
        url:
          type: string
          description: An `http://`, `https://` or `s3://` URL that the server allows. An S3 URL ending in `/`
            is a folder.
        text:
          type: string
          description: The content itself, written as UTF-8.
        base64:
          type: string
          description: The content itself, in standard or URL-safe base64.
        size:
          description: The size in bytes. It is verified, never trusted.
          type: integer
          minimum: 0
          maximum: 9007199254740991
        crc32:
          type:
            - integer
            - string
          description: The CRC-32, as a number or as hex text. It is verified, never trusted.
          examples:
            - cbf43926
          minimum: 0
          maximum: 4294967295
        mtime:
          type:
            - integer
            - string
          description: "The time of last change: ISO 8601 (UTC unless it names a zone), an HTTP date, or
            seconds since 1970."
          examples:
            - "2026-03-01T12:00:00Z"
          minimum: -62135596800
          maximum: 253402300799
        mode:
          type:
            - integer
            - string
          description: Unix permissions, as octal text or as a number.
          examples:
            - "0755"
          minimum: 0
          maximum: 4095
        comment:
          type: string
          description: The entry's comment. ZIP only.
        compression:
          description: Overrides the archive's `compression`. ZIP only.
          type: string
          enum:
            - auto
            - store
            - deflate
        level:
          description: Overrides the archive's `level`. ZIP only.
          type: integer
          minimum: 0
          maximum: 9
        headers:
          description: Request headers for an HTTP `url`.
          type: object
          propertyNames:
            type: string
            pattern: ^[\w!#$%&'*+.^`|~-]+$
          additionalProperties:
            type: string
        include:
          description: Of a folder or a merged zip, takes only what matches one of these globs.
          examples:
            - - "**/*.csv"
          type: array
          items:
            type: string
            minLength: 1
        exclude:
          description: Of a folder or a merged zip, leaves out what matches one of these globs.
          examples:
            - - tmp/**
          type: array
          items:
            type: string
            minLength: 1
        merge:
          description: The source is a zip whose entries join the archive, under `name` if there is one.
          type: boolean
      additionalProperties: false
    Link:
      type: object
      description: A bundle that has been made.
      required:
        - id
        - url
        - expiresAt
        - entries
        - size
      properties:
        id:
          type: string
          description: As secret as the link.
        url:
          type: string
          format: uri
          description: Whoever has it can download.
        expiresAt:
          type: string
          format: date-time
          description: When the link stops working.
        entries:
          type: integer
          description: How many entries the archive has.
        size:
          type:
            - integer
            - "null"
          description: The archive's exact length, where known.
    Problem:
      type: object
      description: A fault found before the first byte, as `application/problem+json` (RFC 9457).
      required:
        - title
        - status
        - code
        - detail
      properties:
        title:
          type: string
          description: The name of the status.
        status:
          type: integer
          description: The HTTP status.
        code:
          type: string
          description: A stable name for the kind of fault.
        detail:
          type: string
          description: What was wrong and where, for people.
        errors:
          type: array
          description: Each fault with a JSON `pointer` into the manifest, its `code` and `detail`.
          items:
            type: object
            required:
              - pointer
              - code
              - detail
            properties:
              pointer:
                type: string
              code:
                type: string
              detail:
                type: string
        requestId:
          type: string
          description: The request's id in the server's log.
