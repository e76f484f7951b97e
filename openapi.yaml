# Written by `npm run openapi` from src/manifest/schema.ts and routes/openapi/.
openapi: 3.1.0
info:
  title: zipspout
  version: 0.3.0
  summary: Streams ZIP and tar archives over HTTP as they are downloaded
  description: "Say what belongs in an archive, and zipspout reads it from disk, HTTP or S3 and
    streams the result. That description is called a manifest. A bundle is a manifest that the
    server keeps for a time, and its link is a URL from which a browser downloads the archive. A
    download is whole or it visibly fails: a fault before the first byte is a problem reply, and a
    later one resets the connection."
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
              checksums:
                summary: With a SHA256SUMS file
                value:
                  checksums: sha256
                  entries:
                    - name: hello.txt
                      text: Hello!
              bagit:
                summary: As a BagIt bag
                value:
                  filename: survey.zip
                  bagit:
                    Source-Organization: Example University
                  entries:
                    - name: answers.csv
                      text: |
                        id,answer
                        1,yes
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
          description: "`source_unsupported`, `zip64_required`, `size_mismatch`, `crc_mismatch`,
            `digest_mismatch`"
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
        - name: names
          in: query
          description: "`portable` repairs every name that Windows, macOS or Linux could not extract. The
            server's `ZIPSPOUT_NAMES` can change the default."
          schema:
            default: exact
            type: string
            enum:
              - exact
              - portable
        - name: links
          in: query
          description: "`keep` archives a symbolic link as a link, and `follow` archives what it points to."
          schema:
            type: string
            enum:
              - follow
              - keep
            default: follow
        - name: timeZone
          in: query
          description: The IANA zone of a ZIP's DOS times, which Windows Explorer shows as they are. The exact
            time is kept beside them.
          schema:
            type: string
            default: UTC
            examples:
              - Europe/Berlin
        - name: checksums
          in: query
          description: Adds `SHA256SUMS` or its like, which `sha256sum -c` checks. In a bag, it chooses the
            algorithm.
          schema:
            type: string
            enum:
              - md5
              - sha1
              - sha256
              - sha512
        - name: bagit
          in: query
          description: Makes the archive a BagIt bag (RFC 8493). An object gives the labels of its
            `bag-info.txt`.
          schema:
            examples:
              - Source-Organization: Example University
            anyOf:
              - type: boolean
              - type: object
                propertyNames:
                  type: string
                additionalProperties:
                  anyOf:
                    - type:
                        - string
                        - number
                    - readOnly: true
                      type: array
                      items:
                        type:
                          - string
                          - number
        - name: reference
          in: query
          description: Your own label, for log lines, a bundle's status and webhooks.
          schema:
            examples:
              - order 1042
            type: string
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
        - name: names
          in: query
          description: "`portable` repairs every name that Windows, macOS or Linux could not extract. The
            server's `ZIPSPOUT_NAMES` can change the default."
          schema:
            default: exact
            type: string
            enum:
              - exact
              - portable
        - name: links
          in: query
          description: "`keep` archives a symbolic link as a link, and `follow` archives what it points to."
          schema:
            type: string
            enum:
              - follow
              - keep
            default: follow
        - name: timeZone
          in: query
          description: The IANA zone of a ZIP's DOS times, which Windows Explorer shows as they are. The exact
            time is kept beside them.
          schema:
            type: string
            default: UTC
            examples:
              - Europe/Berlin
        - name: checksums
          in: query
          description: Adds `SHA256SUMS` or its like, which `sha256sum -c` checks. In a bag, it chooses the
            algorithm.
          schema:
            type: string
            enum:
              - md5
              - sha1
              - sha256
              - sha512
        - name: bagit
          in: query
          description: Makes the archive a BagIt bag (RFC 8493). An object gives the labels of its
            `bag-info.txt`.
          schema:
            examples:
              - Source-Organization: Example University
            anyOf:
              - type: boolean
              - type: object
                propertyNames:
                  type: string
                additionalProperties:
                  anyOf:
                    - type:
                        - string
                        - number
                    - readOnly: true
                      type: array
                      items:
                        type:
                          - string
                          - number
        - name: reference
          in: query
          description: Your own label, for log lines, a bundle's status and webhooks.
          schema:
            examples:
              - order 1042
            type: string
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
      description: Checks every source now, keeps the manifest, and answers with a link to hand to a
        browser. The download has a length and resumes, unless the reply's `warnings` say otherwise.
        For a download button, have your server make this request and redirect the browser to the
        reply's `namedUrl`.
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
              checksums:
                summary: With a SHA256SUMS file
                value:
                  checksums: sha256
                  entries:
                    - name: hello.txt
                      text: Hello!
              bagit:
                summary: As a BagIt bag
                value:
                  filename: survey.zip
                  bagit:
                    Source-Organization: Example University
                  entries:
                    - name: answers.csv
                      text: |
                        id,answer
                        1,yes
              once:
                summary: A link that works once
                value:
                  downloadLimit: 1
                  entries:
                    - name: ticket.txt
                      text: Admit one.
              choice:
                summary: "Files to pick from: add /entries to the link"
                value:
                  filename: reports.zip
                  entries:
                    - name: 2025/sales.csv
                      text: |
                        month,total
                        1,40
                    - name: 2026/sales.csv
                      text: |
                        month,total
                        1,55
                    - name: README.txt
                      text: Sales by month.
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
          description: "`source_unsupported`, `zip64_required`, `size_mismatch`, `crc_mismatch`,
            `digest_mismatch`"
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
          description: "`spool_full`, `shutting_down`, `store_unavailable`, `busy`"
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
      description: "The link is the credential, so this needs no key. A request that accepts `text/html`
        gets a page in place of a problem. No problem here names a source: the status does."
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: entries
          in: query
          description: "Indexes and ranges from the list, such as `0-4,9`: an archive of just those. A folder
            brings what is in it."
          schema:
            type: string
        - name: Range
          in: header
          description: Such as `bytes=1000-`. Several get `multipart/byteranges`.
          required: false
          schema:
            type: string
        - name: If-Range
          in: header
          description: Sends the range if this is the ETag or the `Last-Modified`, and else the whole.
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
          description: The archive. Of a split bundle, the list of its parts.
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
            Last-Modified:
              description: When the link was made.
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
            application/json:
              schema:
                $ref: "#/components/schemas/PartList"
            text/html:
              schema:
                type: string
        "206":
          description: The range, or several.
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
            Last-Modified:
              description: When the link was made.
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
            multipart/byteranges:
              schema:
                type: string
                format: binary
        "303":
          description: A browser is sent to `ZIPSPOUT_ERROR_URL` in place of a problem.
        "304":
          description: The client has this archive already.
        "400":
          description: "`invalid_choice`"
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
        "409":
          description: "`source_changed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "410":
          description: "`download_limit_reached`"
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
      description: "The link is the credential, so this needs no key. A request that accepts `text/html`
        gets a page in place of a problem. No problem here names a source: the status does."
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: entries
          in: query
          description: "Indexes and ranges from the list, such as `0-4,9`: an archive of just those. A folder
            brings what is in it."
          schema:
            type: string
        - name: Range
          in: header
          description: Such as `bytes=1000-`. Several get `multipart/byteranges`.
          required: false
          schema:
            type: string
        - name: If-Range
          in: header
          description: Sends the range if this is the ETag or the `Last-Modified`, and else the whole.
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
          description: The archive. Of a split bundle, the list of its parts.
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
            Last-Modified:
              description: When the link was made.
              schema:
                type: string
        "303":
          description: A browser is sent to `ZIPSPOUT_ERROR_URL` in place of a problem.
        "304":
          description: The client has this archive already.
        "400":
          description: "`invalid_choice`"
        "404":
          description: "`bundle_not_found`"
        "409":
          description: "`source_changed`"
        "410":
          description: "`download_limit_reached`"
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
      description: The links of its parts end too. Downloads that have begun go on, unless `now` is true.
      security:
        - apiKey: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: now
          in: query
          description: Also ends running downloads, on every replica, within five seconds.
          schema:
            type: boolean
            default: false
      responses:
        "204":
          description: The link no longer works.
        "400":
          description: "`invalid_request`"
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
        "404":
          description: "`bundle_not_found`"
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
        default:
          description: Any other problem.
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
  /v1/bundles/{id}/entries:
    get:
      operationId: getEntries
      summary: List what is in a link
      description: A request that accepts `text/html` gets a page on which to pick files and folders.
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: offset
          in: query
          description: The first index.
          schema:
            type: integer
            minimum: 0
            default: 0
        - name: limit
          in: query
          description: The most entries.
          schema:
            type: integer
            minimum: 0
            maximum: 10000
            default: 1000
      responses:
        "200":
          description: The entries.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/EntryList"
            text/html:
              schema:
                type: string
        "400":
          description: "`invalid_request`"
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
        "410":
          description: "`download_limit_reached`"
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
        "503":
          description: "`store_unavailable`, `shutting_down`, `busy`"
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
      operationId: headEntries
      summary: The headers of the GET, without the archive
      description: A request that accepts `text/html` gets a page on which to pick files and folders.
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: offset
          in: query
          description: The first index.
          schema:
            type: integer
            minimum: 0
            default: 0
        - name: limit
          in: query
          description: The most entries.
          schema:
            type: integer
            minimum: 0
            maximum: 10000
            default: 1000
      responses:
        "200":
          description: The entries.
        "400":
          description: "`invalid_request`"
        "404":
          description: "`bundle_not_found`"
        "410":
          description: "`download_limit_reached`"
        "500":
          description: "`bundle_damaged`"
        "503":
          description: "`store_unavailable`, `shutting_down`, `busy`"
        default:
          description: Any other problem.
  /v1/bundles/{id}/entries/{index}:
    get:
      operationId: getEntry
      summary: Download one file of a link
      description: Always an attachment. It has ranges, unless it is a compressed member of a merged zip.
        A link with a `password` refuses it.
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: index
          in: path
          description: The entry's `index` in the list.
          required: true
          schema:
            type: string
        - name: Range
          in: header
          description: Such as `bytes=1000-`. Several get `multipart/byteranges`.
          required: false
          schema:
            type: string
        - name: If-Range
          in: header
          description: Sends the range if this is the ETag or the `Last-Modified`, and else the whole.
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
          description: The file.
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
            Last-Modified:
              description: When the link was made.
              schema:
                type: string
          content:
            application/octet-stream:
              schema:
                type: string
                format: binary
        "206":
          description: The range, or several.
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
            Last-Modified:
              description: When the link was made.
              schema:
                type: string
            Content-Range:
              description: Which bytes these are.
              schema:
                type: string
          content:
            application/octet-stream:
              schema:
                type: string
                format: binary
            multipart/byteranges:
              schema:
                type: string
                format: binary
        "304":
          description: The client has this file already.
        "403":
          description: "`archive_only`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "404":
          description: "`bundle_not_found`, `entry_not_found`"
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
        "410":
          description: "`download_limit_reached`"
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
        "422":
          description: "`crc_mismatch`"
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
      operationId: headEntry
      summary: The headers of the GET, without the archive
      description: Always an attachment. It has ranges, unless it is a compressed member of a merged zip.
        A link with a `password` refuses it.
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: index
          in: path
          description: The entry's `index` in the list.
          required: true
          schema:
            type: string
        - name: Range
          in: header
          description: Such as `bytes=1000-`. Several get `multipart/byteranges`.
          required: false
          schema:
            type: string
        - name: If-Range
          in: header
          description: Sends the range if this is the ETag or the `Last-Modified`, and else the whole.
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
          description: The file.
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
            Last-Modified:
              description: When the link was made.
              schema:
                type: string
        "304":
          description: The client has this file already.
        "403":
          description: "`archive_only`"
        "404":
          description: "`bundle_not_found`, `entry_not_found`"
        "409":
          description: "`source_changed`"
        "410":
          description: "`download_limit_reached`"
        "412":
          description: "`precondition_failed`"
        "416":
          description: "`range_not_satisfiable`"
        "422":
          description: "`crc_mismatch`"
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
  /v1/bundles/{id}/status:
    get:
      operationId: getBundleStatus
      summary: Read a bundle's status
      description: How often it was downloaded, and why it last failed. It ends with the link.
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
        "200":
          description: The status.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Status"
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
        "500":
          description: "`bundle_damaged`"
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
        default:
          description: Any other problem.
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
  /v1/bundles/{id}/{filename}:
    get:
      operationId: getNamedBundle
      summary: Download a bundle under its name
      description: "The `namedUrl` of a link: the same download, for clients that name a file after its URL."
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: entries
          in: query
          description: "Indexes and ranges from the list, such as `0-4,9`: an archive of just those. A folder
            brings what is in it."
          schema:
            type: string
        - name: Range
          in: header
          description: Such as `bytes=1000-`. Several get `multipart/byteranges`.
          required: false
          schema:
            type: string
        - name: If-Range
          in: header
          description: Sends the range if this is the ETag or the `Last-Modified`, and else the whole.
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
        - name: filename
          in: path
          description: Any name with an ending. It changes nothing in the reply.
          required: true
          schema:
            type: string
      responses:
        "200":
          description: The archive. Of a split bundle, the list of its parts.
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
            Last-Modified:
              description: When the link was made.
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
            application/json:
              schema:
                $ref: "#/components/schemas/PartList"
            text/html:
              schema:
                type: string
        "206":
          description: The range, or several.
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
            Last-Modified:
              description: When the link was made.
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
            multipart/byteranges:
              schema:
                type: string
                format: binary
        "303":
          description: A browser is sent to `ZIPSPOUT_ERROR_URL` in place of a problem.
        "304":
          description: The client has this archive already.
        "400":
          description: "`invalid_choice`"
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
        "409":
          description: "`source_changed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "410":
          description: "`download_limit_reached`"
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
      operationId: headNamedBundle
      summary: The headers of the GET, without the archive
      description: "The `namedUrl` of a link: the same download, for clients that name a file after its URL."
      security: []
      parameters:
        - name: id
          in: path
          description: The `id` of the bundle.
          required: true
          schema:
            type: string
        - name: entries
          in: query
          description: "Indexes and ranges from the list, such as `0-4,9`: an archive of just those. A folder
            brings what is in it."
          schema:
            type: string
        - name: Range
          in: header
          description: Such as `bytes=1000-`. Several get `multipart/byteranges`.
          required: false
          schema:
            type: string
        - name: If-Range
          in: header
          description: Sends the range if this is the ETag or the `Last-Modified`, and else the whole.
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
        - name: filename
          in: path
          description: Any name with an ending. It changes nothing in the reply.
          required: true
          schema:
            type: string
      responses:
        "200":
          description: The archive. Of a split bundle, the list of its parts.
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
            Last-Modified:
              description: When the link was made.
              schema:
                type: string
        "303":
          description: A browser is sent to `ZIPSPOUT_ERROR_URL` in place of a problem.
        "304":
          description: The client has this archive already.
        "400":
          description: "`invalid_choice`"
        "404":
          description: "`bundle_not_found`"
        "409":
          description: "`source_changed`"
        "410":
          description: "`download_limit_reached`"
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
  /v1/exports:
    post:
      operationId: createExport
      summary: Write an archive to a bucket, in the background
      description: Takes a manifest with a `destination`, refuses what can be seen to be wrong, and queues
        the rest. The object appears whole or not at all.
      security:
        - apiKey: []
      parameters:
        - name: Idempotency-Key
          in: header
          description: A repeat with this key and the same body gives the first export.
          required: false
          schema:
            type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/Manifest"
            examples:
              inline:
                summary: Text, to a bucket in ZIPSPOUT_S3_WRITE
                value:
                  destination:
                    url: s3://media/exports/hello.zip
                    overwrite: true
                  reference: account-42
                  entries:
                    - name: hello.txt
                      text: Hello!
      responses:
        "202":
          description: The status.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Export"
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
          description: "`source_not_allowed`, `source_unreadable`, `destination_not_allowed`"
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
          description: "`source_changed`, `destination_exists`"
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
          description: "`source_unsupported`, `zip64_required`, `size_mismatch`, `crc_mismatch`,
            `digest_mismatch`, `idempotency_key_reused`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "502":
          description: "`origin_failed`, `destination_failed`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "503":
          description: "`spool_full`, `shutting_down`, `store_unavailable`, `busy`"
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
  /v1/exports/{id}:
    get:
      operationId: getExport
      summary: Read an export's status
      description: Its progress, and at the end a freshly signed `downloadUrl` for each object.
      security:
        - apiKey: []
      parameters:
        - name: id
          in: path
          description: The `id` of the export.
          required: true
          schema:
            type: string
      responses:
        "200":
          description: The status.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Export"
        "401":
          description: "`unauthorized`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "404":
          description: "`export_not_found`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "503":
          description: "`store_unavailable`, `busy`"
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
    delete:
      operationId: cancelExport
      summary: Cancel an export
      description: Its upload is aborted, and no webhook is sent.
      security:
        - apiKey: []
      parameters:
        - name: id
          in: path
          description: The `id` of the export.
          required: true
          schema:
            type: string
      responses:
        "200":
          description: The status.
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Export"
        "401":
          description: "`unauthorized`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "404":
          description: "`export_not_found`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "409":
          description: "`export_ended`"
          content:
            application/problem+json:
              schema:
                $ref: "#/components/schemas/Problem"
        "503":
          description: "`store_unavailable`, `busy`"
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
webhooks:
  download:
    post:
      operationId: downloadEnded
      summary: A download has completed or failed
      description: Posted to `ZIPSPOUT_WEBHOOK_URL`, and signed as Standard Webhooks specifies.
      security: []
      parameters:
        - name: webhook-id
          in: header
          description: The same in every attempt at one event.
          required: true
          schema:
            type: string
        - name: webhook-timestamp
          in: header
          description: When this attempt was made, in seconds since 1970.
          required: true
          schema:
            type: string
        - name: webhook-signature
          in: header
          description: "`v1,` and an HMAC-SHA256 in base64."
          required: true
          schema:
            type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/Event"
      responses:
        2XX:
          description: The event is taken. Any other answer gets it again.
  export:
    post:
      operationId: exportEnded
      summary: An export has completed or failed
      description: Posted to `ZIPSPOUT_WEBHOOK_URL`, and signed as Standard Webhooks specifies.
      security: []
      parameters:
        - name: webhook-id
          in: header
          description: The same in every attempt at one event.
          required: true
          schema:
            type: string
        - name: webhook-timestamp
          in: header
          description: When this attempt was made, in seconds since 1970.
          required: true
          schema:
            type: string
        - name: webhook-signature
          in: header
          description: "`v1,` and an HMAC-SHA256 in base64."
          required: true
          schema:
            type: string
      requestBody:
        required: true
        content:
          application/json:
            schema:
              $ref: "#/components/schemas/ExportEvent"
      responses:
        2XX:
          description: The event is taken. Any other answer gets it again.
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
          description: The name that a browser saves the archive under. It gets the format's ending. The
            default is `"archive.zip"`.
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
          description: '`auto` stores what is already compressed and deflates the rest. `store` gives an exact
            length wherever sizes are known. The default is `"auto"`.'
          type: string
          enum:
            - auto
            - store
            - deflate
        level:
          description: The deflate level, from 0 (none) to 9 (smallest). The default is `6`.
          type: integer
          minimum: 0
          maximum: 9
        bufferPerEntry:
          description: Whether an entry is measured before its header is sent. `true` suits the strictest
            streaming readers, and `false` never holds an entry back. The default is `"auto"`.
          enum:
            - auto
            - true
            - false
        zip64:
          description: '`auto` uses Zip64 only where it is needed; `off` refuses what would need it. The
            default is `"auto"`.'
          type: string
          enum:
            - auto
            - "on"
            - "off"
        password:
          type: string
          minLength: 1
          description: Encrypts every entry. ZIP only.
        encryption:
          description: The cipher for `password`. `zipcrypto` is weak, but Windows Explorer opens it. The
            default is `"aes256"`.
          type: string
          enum:
            - aes256
            - aes128
            - zipcrypto
        reproducible:
          description: "Gives the same bytes on any machine: a pinned codec, and fixed times and modes unless
            given. The default is `false`."
          type: boolean
        onMissing:
          description: '`skip` leaves out a source that fails, and lists it in `MISSING-FILES.txt` in the
            archive. The default is `"fail"`.'
          type: string
          enum:
            - fail
            - skip
        onDuplicate:
          description: '`rename` turns a second `a.txt` into `a (2).txt`. The default is `"rename"`.'
          type: string
          enum:
            - rename
            - fail
        names:
          description: "`portable` repairs every name that Windows, macOS or Linux could not extract. The
            server's `ZIPSPOUT_NAMES` can change the default. The default is `\"exact\"`."
          type: string
          enum:
            - exact
            - portable
        links:
          description: '`keep` archives a symbolic link as a link, and `follow` archives what it points to.
            The default is `"follow"`.'
          type: string
          enum:
            - follow
            - keep
        timeZone:
          type: string
          description: The IANA zone of a ZIP's DOS times, which Windows Explorer shows as they are. The exact
            time is kept beside them. The default is `"UTC"`.
          examples:
            - Europe/Berlin
        checksums:
          description: Adds `SHA256SUMS` or its like, which `sha256sum -c` checks. In a bag, it chooses the
            algorithm.
          type: string
          enum:
            - md5
            - sha1
            - sha256
            - sha512
        bagit:
          description: Makes the archive a BagIt bag (RFC 8493). An object gives the labels of its
            `bag-info.txt`.
          examples:
            - Source-Organization: Example University
          anyOf:
            - type: boolean
            - type: object
              propertyNames:
                type: string
              additionalProperties:
                anyOf:
                  - type:
                      - string
                      - number
                  - readOnly: true
                    type: array
                    items:
                      type:
                        - string
                        - number
        reference:
          description: Your own label, for log lines, a bundle's status and webhooks.
          examples:
            - order 1042
          type: string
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
          description: Seconds until the link expires. Bundles only. The default is `86400`.
          type: integer
          minimum: 1
          maximum: 315360000
        measure:
          description: '`true` compresses once at creation, so that a compressed bundle has a length and
            resumes. `"auto"` gives it a length whenever that is cheap. Bundles only. The default is
            `"auto"`.'
          enum:
            - auto
            - true
            - false
        pinVersions:
          description: The link goes on serving the versions of S3 objects that it was made from. Bundles only.
          type: boolean
        partSize:
          type:
            - integer
            - string
          description: Splits a bundle into whole archives, each at most this long. Bundles only.
          examples:
            - 2GB
          minimum: 1
          maximum: 9007199254740991
        destination:
          type:
            - string
            - object
          description: "Where the archive is written: an `s3://` URL, or an object with one. Exports only."
          examples:
            - s3://media/exports/order-1042.zip
          properties:
            url:
              type: string
              pattern: ^s3:\/\/[^/]
              description: The object's `s3://` URL. One that ends in `/` gets the archive's `filename`.
            storage:
              description: The named storage that the URL is in.
              type: string
            overwrite:
              description: Replaces an object that exists.
              type: boolean
          required:
            - url
          additionalProperties: false
        downloadLimit:
          description: The link ends after this many completed downloads. It must have a length. Bundles only.
          type: integer
          minimum: 1
          maximum: 1000000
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
        md5:
          type: string
          description: The MD5 digest, in hex or base64. It is verified, never trusted.
        sha1:
          type: string
          description: The SHA-1 digest, in hex or base64. It is verified, never trusted.
        sha256:
          type: string
          description: The SHA-256 digest, in hex or base64. It is verified, never trusted.
        sha512:
          type: string
          description: The SHA-512 digest, in hex or base64. It is verified, never trusted.
        mtime:
          type:
            - integer
            - string
          description: "The time of last change: ISO 8601, an HTTP date or another unambiguous date (UTC
            unless it names an offset), or seconds since 1970."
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
        codePage:
          type: string
          description: The encoding of those names in a merged zip that are not marked as UTF-8.
          examples:
            - shift_jis
        nameFrom:
          description: Where a `url` without a `name` gets one. `origin` takes it from the reply's
            `Content-Disposition`, or else from the last URL after redirects.
          type: string
          enum:
            - url
            - origin
        optional:
          description: A file or folder that does not exist is left out, and not listed. Any other fault still
            counts.
          type: boolean
        versionId:
          description: One version of an S3 object.
          type: string
          minLength: 1
        storage:
          description: The named storage that an `s3://` URL is in, if not the default one.
          examples:
            - acme
          type: string
          pattern: ^\w[\w.-]{0,127}$
      additionalProperties: false
    Link:
      type: object
      description: A bundle that has been made. With parts, `entries` and `size` are those of all together.
      required:
        - id
        - url
        - namedUrl
        - expiresAt
        - entries
        - size
        - warnings
      properties:
        id:
          type: string
          description: As secret as the link.
        url:
          type: string
          description: Whoever has it can download.
          format: uri
        namedUrl:
          type: string
          description: The same link, ending in the archive's name.
          format: uri
        expiresAt:
          type: string
          description: When the link stops working.
          format: date-time
        entries:
          type: integer
          description: How many entries the archive has.
        size:
          type:
            - integer
            - "null"
          description: The archive's exact length, where known.
        warnings:
          type: array
          description: What may trouble the recipient, each with a `code`, and a `detail` that says what to do.
          items:
            type: object
            description: A warning.
            required:
              - code
              - detail
            properties:
              code:
                type: string
                description: A stable name for the kind of fault.
              detail:
                type: string
                description: What was wrong and where, for people.
        parts:
          type: array
          description: Present if the manifest has a `partSize`.
          items:
            $ref: "#/components/schemas/Part"
    Part:
      type: object
      description: One of the archives that a bundle was split into.
      required:
        - url
        - namedUrl
        - filename
        - size
        - entries
      properties:
        url:
          type: string
          description: Whoever has it can download.
          format: uri
        namedUrl:
          type: string
          description: The same link, ending in the archive's name.
          format: uri
        filename:
          type: string
          description: The name that a browser saves the archive under.
        size:
          type:
            - integer
            - "null"
          description: The archive's exact length, where known.
        entries:
          type: integer
          description: How many entries the archive has.
    PartList:
      type: object
      description: What the link of a split bundle gives a program.
      required:
        - filename
        - parts
      properties:
        filename:
          type: string
          description: The name that a browser saves the archive under.
        parts:
          type: array
          description: Download each of these.
          items:
            $ref: "#/components/schemas/Part"
    EntryList:
      type: object
      description: A page of a link's entries, in the archive's order.
      required:
        - total
        - entries
      properties:
        total:
          type: integer
          description: How many entries the link has, in all its parts.
        entries:
          type: array
          description: Empty past the last entry.
          items:
            type: object
            description: An entry.
            required:
              - index
              - name
              - size
              - mtime
            properties:
              index:
                type: integer
                description: Counted from 0.
              name:
                type: string
                description: Its path in the archive. A folder's ends in a slash.
              size:
                type: integer
                description: Its length before compression.
              mtime:
                type: string
                description: When it was last changed.
                format: date-time
    Status:
      type: object
      description: What has become of a bundle. That of a split one covers all its parts.
      required:
        - reference
        - filename
        - entries
        - size
        - createdAt
        - expiresAt
        - downloads
        - bytesSent
        - lastError
      properties:
        reference:
          type:
            - string
            - "null"
          description: The manifest's `reference`.
        filename:
          type: string
          description: The name that a browser saves the archive under.
        entries:
          type: integer
          description: How many entries the archive has.
        size:
          type:
            - integer
            - "null"
          description: The archive's exact length, where known.
        createdAt:
          type:
            - string
            - "null"
          description: Null for a link of release 0.1.
          format: date-time
        expiresAt:
          type: string
          description: When the link stops working.
          format: date-time
        downloads:
          type: object
          description: The downloads on all replicas. A HEAD is none.
          required:
            - started
            - completed
            - failed
          properties:
            started:
              type: integer
              description: Responses that began. A resume is another one.
            completed:
              type: integer
              description: Times that the last byte was delivered, and as many bytes as the archive has.
            failed:
              type: integer
              description: Requests that the server refused or could not finish.
        bytesSent:
          type: integer
          description: What all responses that have ended have sent, whole or not.
        lastError:
          type:
            - object
            - "null"
          description: The true cause of the latest failed download.
          required:
            - code
            - detail
            - at
            - requestId
          properties:
            code:
              type: string
              description: A stable name for the kind of fault.
            detail:
              type: string
              description: What was wrong and where, for people.
            at:
              type: string
              description: When it failed.
              format: date-time
            requestId:
              type: string
              description: The request's id in the server's log.
        parts:
          type: array
          description: "Present for a bundle that was split: each part with its own `downloads`."
          items:
            type: object
            description: The status of a part.
            required:
              - filename
              - size
              - entries
              - downloads
              - bytesSent
              - revoked
            properties:
              filename:
                type: string
                description: The name that a browser saves the archive under.
              size:
                type:
                  - integer
                  - "null"
                description: The archive's exact length, where known.
              entries:
                type: integer
                description: How many entries the archive has.
              downloads:
                type: object
                description: The downloads on all replicas. A HEAD is none.
                required:
                  - started
                  - completed
                  - failed
                properties:
                  started:
                    type: integer
                    description: Responses that began. A resume is another one.
                  completed:
                    type: integer
                    description: Times that the last byte was delivered, and as many bytes as the archive has.
                  failed:
                    type: integer
                    description: Requests that the server refused or could not finish.
              bytesSent:
                type: integer
                description: What all responses that have ended have sent, whole or not.
              revoked:
                type: boolean
                description: Whether this part alone was revoked, along with its counts.
    Event:
      type: object
      description: The body of a webhook. It never holds a link.
      required:
        - type
        - timestamp
        - data
      properties:
        type:
          type: string
          enum:
            - download.completed
            - download.failed
        timestamp:
          type: string
          description: When it happened.
          format: date-time
        data:
          type: object
          description: The download. `filename`, `entries` and `size` are null if it failed before it had a
            plan.
          required:
            - reference
            - requestId
            - filename
            - entries
            - size
            - bytes
            - part
          properties:
            reference:
              type:
                - string
                - "null"
              description: The manifest's `reference`.
            requestId:
              type: string
              description: The request's id in the server's log.
            filename:
              type:
                - string
                - "null"
              description: The name that a browser saves the archive under.
            entries:
              type:
                - integer
                - "null"
              description: How many entries the archive has.
            size:
              type:
                - integer
                - "null"
              description: The archive's exact length, where known.
            bytes:
              type: integer
              description: How many bytes this response sent.
            part:
              type:
                - object
                - "null"
              description: Which part of a split bundle this is.
              required:
                - number
                - of
              properties:
                number:
                  type: integer
                  description: Counted from 1.
                of:
                  type: integer
                  description: How many parts there are.
            error:
              type: object
              description: Why it failed. Only in `download.failed`.
              required:
                - code
                - detail
              properties:
                code:
                  type: string
                  description: A stable name for the kind of fault.
                detail:
                  type: string
                  description: What was wrong and where, for people.
    Export:
      type: object
      description: What has become of an export. A split one counts all its objects together.
      required:
        - id
        - state
        - reference
        - entries
        - size
        - bytesWritten
        - skipped
        - objects
        - error
      properties:
        id:
          type: string
          description: Names the export for seven days.
        state:
          type: string
          description: "`queued` or `running`, and in the end `completed`, `failed` or `cancelled`."
          enum:
            - queued
            - running
            - completed
            - failed
            - cancelled
        reference:
          type:
            - string
            - "null"
          description: The manifest's `reference`.
        entries:
          type:
            - integer
            - "null"
          description: How many entries the archive has.
        size:
          type:
            - integer
            - "null"
          description: The archive's exact length, where known.
        bytesWritten:
          type: integer
          description: What the store has taken so far.
        skipped:
          type: array
          description: The first 1,000 files that were left out, each with its `name`, `code` and `detail`.
          items:
            type: object
            description: A file.
            required:
              - name
              - code
              - detail
            properties:
              name:
                type: string
                description: Its name in the archive.
              code:
                type: string
                description: A stable name for the kind of fault.
              detail:
                type: string
                description: What was wrong and where, for people.
        objects:
          type: array
          description: "Once it has completed: the `url`, `size` and a freshly signed `downloadUrl` of each."
          items:
            type: object
            description: An object.
            required:
              - url
              - size
              - downloadUrl
            properties:
              url:
                type: string
                description: The object's `s3://` URL.
              size:
                type: integer
                description: Its length.
              downloadUrl:
                type: string
                description: Whoever has it can download.
                format: uri
        error:
          type:
            - object
            - "null"
          description: Why it failed.
          required:
            - code
            - detail
          properties:
            code:
              type: string
              description: A stable name for the kind of fault.
            detail:
              type: string
              description: What was wrong and where, for people.
    ExportEvent:
      type: object
      description: The body of an export's webhook. It never holds a `downloadUrl`.
      required:
        - type
        - timestamp
        - data
      properties:
        type:
          type: string
          enum:
            - export.completed
            - export.failed
        timestamp:
          type: string
          description: When it happened.
          format: date-time
        data:
          type: object
          description: The export. It has `entries`, `size` and `objects` if it completed, and else `error`.
          required:
            - id
            - reference
            - requestId
          properties:
            id:
              type: string
              description: Names the export for seven days.
            reference:
              type:
                - string
                - "null"
              description: The manifest's `reference`.
            requestId:
              type: string
              description: The request's id in the server's log.
            entries:
              type: integer
              description: How many entries the archive has.
            size:
              type:
                - integer
                - "null"
              description: The archive's exact length, where known.
            objects:
              type: array
              description: What was written.
              items:
                type: object
                description: An object.
                required:
                  - url
                  - size
                properties:
                  url:
                    type: string
                    description: The object's `s3://` URL.
                  size:
                    type: integer
                    description: Its length.
            error:
              type: object
              description: Why it failed.
              required:
                - code
                - detail
              properties:
                code:
                  type: string
                  description: A stable name for the kind of fault.
                detail:
                  type: string
                  description: What was wrong and where, for people.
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
            description: One fault.
            required:
              - pointer
              - code
              - detail
            properties:
              pointer:
                type: string
                description: Such as `/entries/3`.
              code:
                type: string
                description: A stable name for the kind of fault.
              detail:
                type: string
                description: What was wrong and where, for people.
        requestId:
          type: string
          description: The request's id in the server's log.
