// Package sqlerr gives errors PostgreSQL's SQLSTATE codes, so that callers
// match on a code and never on text. It imports nothing of rpkdb's.
package sqlerr

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"runtime/debug"
	"syscall"
)

// A Code is a five-character SQLSTATE.
type Code string

// An Error is a failure that a user can act on.
type Error struct {
	Code    Code
	Message string
	// Position is the 1-based byte of the statement at fault, or 0.
	Position int
}

// New formats an Error.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Unsupported names a construct that rpkdb does not have.
func Unsupported(format string, args ...any) *Error {
	return New(FeatureNotSupported, "%s is not supported", fmt.Sprintf(format, args...))
}

func (e *Error) Error() string { return e.Message }

// SQLState returns the code, under the method name that Go's PostgreSQL drivers use.
func (e *Error) SQLState() string { return string(e.Code) }

// CodeOf classifies any error. It returns "" for nil.
func CodeOf(err error) Code {
	var known interface{ SQLState() string }
	var path *fs.PathError
	switch {
	case err == nil:
		return ""
	case errors.As(err, &known):
		return Code(known.SQLState())
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return QueryCanceled
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EFBIG):
		return DiskFull
	case errors.Is(err, fs.ErrNotExist):
		return UndefinedFile
	case errors.Is(err, fs.ErrPermission):
		return InsufficientPrivilege
	case errors.As(err, &path):
		return IOError
	}
	return Internal
}

// OfPanic is the error for a recovered panic. It logs the stack, which a report of the fault needs.
func OfPanic(cause any) *Error {
	slog.Error("internal error", "stack", string(debug.Stack()))
	return New(Internal, "internal error: %v", cause)
}
