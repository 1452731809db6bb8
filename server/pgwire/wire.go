package pgwire

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"

	"github.com/jackc/pgx/v5/pgproto3"

	"rpkdb/internal/sqlerr"
)

// flushBytes is how much output gathers before it is sent unasked.
const flushBytes = 64 << 10

// A wire frames messages, which pgproto3 decodes and encodes. Unlike pgproto3's Backend it can look
// ahead, sends rows without copying them, and takes memory only for bytes that have arrived.
type wire struct {
	socket    net.Conn
	in        *bufio.Reader
	body, out []byte
	// flushes counts how often out has been sent.
	flushes int
	// broken is why nothing more can be read or written.
	broken error
}

// A fatal is an error after which the connection ends.
type fatal struct{ error }

func (f fatal) Unwrap() error { return f.error }

func violation(format string, args ...any) error {
	return sqlerr.New(sqlerr.ProtocolViolation, format, args...)
}

func (w *wire) fail(err error) error {
	if w.broken == nil {
		w.broken = fatal{err}
	}
	return w.broken
}

// readBody reads a length and as many bytes. They are valid until the next read.
func (w *wire) readBody(limit int) ([]byte, error) {
	header, err := w.in.Peek(4)
	if err != nil {
		return nil, w.fail(err)
	}
	size := int(int32(binary.BigEndian.Uint32(header))) - 4
	switch _, _ = w.in.Discard(4); {
	case size < 0:
		return nil, w.fail(violation("invalid message length"))
	case size > limit:
		return nil, w.fail(sqlerr.New(sqlerr.ProgramLimitExceeded, "the message has %d bytes, and the limit is %d", size, limit))
	case cap(w.body) > 1<<20:
		w.body = nil
	}
	for w.body = w.body[:0]; len(w.body) < size; {
		from := len(w.body)
		more := min(size-from, max(from, flushBytes))
		w.body = slices.Grow(w.body, more)[:from+more]
		if _, err := io.ReadFull(w.in, w.body[from:]); err != nil {
			return nil, w.fail(err)
		}
	}
	return w.body, nil
}

var messages = map[byte]func() pgproto3.FrontendMessage{
	'B': func() pgproto3.FrontendMessage { return new(pgproto3.Bind) },
	'C': func() pgproto3.FrontendMessage { return new(pgproto3.Close) },
	'D': func() pgproto3.FrontendMessage { return new(pgproto3.Describe) },
	'E': func() pgproto3.FrontendMessage { return new(pgproto3.Execute) },
	'F': func() pgproto3.FrontendMessage { return new(pgproto3.FunctionCall) },
	'H': func() pgproto3.FrontendMessage { return new(pgproto3.Flush) },
	'P': func() pgproto3.FrontendMessage { return new(pgproto3.Parse) },
	'Q': func() pgproto3.FrontendMessage { return new(pgproto3.Query) },
	'S': func() pgproto3.FrontendMessage { return new(pgproto3.Sync) },
	'X': func() pgproto3.FrontendMessage { return new(pgproto3.Terminate) },
	'c': func() pgproto3.FrontendMessage { return new(pgproto3.CopyDone) },
	'd': func() pgproto3.FrontendMessage { return new(pgproto3.CopyData) },
	'f': func() pgproto3.FrontendMessage { return new(pgproto3.CopyFail) },
}

// receive returns the next message of a client that has been let in.
func (w *wire) receive() (pgproto3.FrontendMessage, error) {
	if w.broken != nil {
		return nil, w.broken
	}
	kind, err := w.in.ReadByte()
	if err != nil {
		return nil, w.fail(err)
	}
	if messages[kind] == nil {
		return nil, w.fail(violation("invalid frontend message type %d", kind))
	}
	message := messages[kind]()
	return message, w.decode(message, maxMessageBytes)
}

func (w *wire) decode(message pgproto3.FrontendMessage, limit int) error {
	body, err := w.readBody(limit)
	if err == nil {
		if err = message.Decode(body); err != nil {
			return w.fail(violation("malformed message: %v", err))
		}
	}
	return err
}

// nextIsSync tells whether the next message is a Sync. It does not wait for one to arrive.
func (w *wire) nextIsSync() bool {
	next, _ := w.in.Peek(min(w.in.Buffered(), 1))
	return string(next) == "S"
}

func (w *wire) send(message pgproto3.BackendMessage) {
	out, err := message.Encode(w.out)
	if err != nil {
		_ = w.fail(violation("cannot encode a message: %v", err))
		return
	}
	w.out = out
}

// begin starts a message that is appended to out directly, and that end completes.
func (w *wire) begin(kind byte) (start int) {
	w.out = append(w.out, kind, 0, 0, 0, 0)
	return len(w.out) - 4
}

func (w *wire) end(start int) error {
	binary.BigEndian.PutUint32(w.out[start:], uint32(len(w.out)-start))
	return w.flushIfFull()
}

func (w *wire) flushIfFull() error {
	if len(w.out) < flushBytes {
		return nil
	}
	return w.flush()
}

func (w *wire) flush() error {
	_, err := w.socket.Write(w.out)
	w.flushes++
	if w.out = w.out[:0]; cap(w.out) > 1<<20 {
		w.out = nil
	}
	if err != nil {
		return w.fail(err)
	}
	return nil
}

func isFatal(err error) bool { return errors.As(err, new(fatal)) }
