package console

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
)

// maxRequestBytes leaves room for JSON's escapes.
const maxRequestBytes = 2 * parse.MaxTextBytes

// stream adapts a function that takes a request as JSON. Its error must come before it has written anything.
func stream[Request any](answer func(http.ResponseWriter, *http.Request, Request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request Request
		err := readJSON(w, r, &request)
		if err == nil {
			err = answer(w, r, request)
		}
		if err != nil {
			refuse(w, err)
		}
	})
}

// call adapts a function whose response is JSON too.
func call[Request, Response any](answer func(*http.Request, Request) (Response, error)) http.Handler {
	return stream(func(w http.ResponseWriter, r *http.Request, request Request) error {
		response, err := answer(r, request)
		if err != nil {
			return err
		}
		body, err := json.Marshal(response)
		if err == nil {
			w.Header().Set("Content-Type", "application/json")
			_, _ = deadlineWriter{w}.Write(body)
		}
		return err
	})
}

func readJSON(w http.ResponseWriter, r *http.Request, request any) error {
	// No form can send this type, so the check holds even in a browser that does not tell the origin.
	if !strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
		return sqlerr.New(sqlerr.ProtocolViolation, "a request must be of the type application/json")
	}
	// The server lifts the deadline at the body's end, and from then on notices a client that goes away.
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(patience))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequestBytes))
	if errors.As(err, new(*http.MaxBytesError)) {
		return sqlerr.New(sqlerr.ProgramLimitExceeded, "the request is longer than the limit of %d bytes", maxRequestBytes)
	}
	if err == nil {
		decoder := json.NewDecoder(bytes.NewReader(body))
		decoder.DisallowUnknownFields()
		err = decoder.Decode(request)
	}
	if err != nil {
		return sqlerr.New(sqlerr.ProtocolViolation, "malformed request: %v", err)
	}
	return nil
}

// A deadlineWriter gives up on a client that has stopped reading, which would hold on to its statement.
type deadlineWriter struct{ w http.ResponseWriter }

func (p deadlineWriter) Write(data []byte) (int, error) {
	_ = http.NewResponseController(p.w).SetWriteDeadline(time.Now().Add(patience))
	return p.w.Write(data)
}

func describe(err error) string { return fmt.Sprintf("ERROR %s: %v", sqlerr.CodeOf(err), err) }

func refuse(w http.ResponseWriter, err error) {
	status := http.StatusBadRequest
	switch code := sqlerr.CodeOf(err); {
	case code[:2] == "28":
		w.Header().Set("WWW-Authenticate", `Basic realm="rpkdb", charset="UTF-8"`)
		status = http.StatusUnauthorized
	case code == sqlerr.InsufficientPrivilege:
		status = http.StatusForbidden
	case code == sqlerr.CannotConnectNow:
		status = http.StatusServiceUnavailable
	case code[:2] == "XX":
		status = http.StatusInternalServerError
	}
	http.Error(w, describe(err), status)
}
