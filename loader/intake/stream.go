package intake

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"sync/atomic"

	"rpkdb/internal/schema"
	"rpkdb/internal/sqlerr"
	"rpkdb/loader/unpack"
)

// trialRows is how many rows must be plain for a file to be sent as it is.
const trialRows = 2000

var errTrialPassed = errors.New("the rows on trial are plain")

// A Stream is a file in a form that the loader reads. It may be closed during a read.
type Stream struct {
	position atomic.Int64
	cancel   context.CancelFunc

	mu      sync.Mutex
	read    func(p []byte) (int, error)
	release func()
}

// Open readies the file for loading into table. Unless mustConvert is set, it may give the file as it is.
func (f *File) Open(ctx context.Context, table *schema.Table, options Options, mustConvert bool) (*Stream, error) {
	ctx, cancel := context.WithCancel(ctx)
	s := &Stream{cancel: cancel}
	if f.sentAsIs = noFormat; !mustConvert && options.areDefault() {
		f.sentAsIs = f.plainFormat(ctx, table)
	}
	var err error
	if f.sentAsIs != noFormat {
		err = s.startAsIs(f)
	} else {
		err = s.startConverting(ctx, f, table, options)
	}
	if err != nil {
		cancel()
		return nil, err
	}
	return s, nil
}

// MayLoadConverted tells whether a load that failed with code could succeed with this file converted.
func (f *File) MayLoadConverted(code sqlerr.Code) bool {
	switch f.sentAsIs {
	case csvFormat:
		return strings.HasPrefix(string(code), "22") || f.endsInTotals.Load() || code == sqlerr.NotNullViolation
	case tblFormat:
		// Programs write .tbl files, so most faults in one are real, and not worth a second load.
		return f.spool == nil && (code == sqlerr.CharacterNotInRepertoire || code == sqlerr.InvalidDatetimeFormat)
	}
	return false
}

// Advise adds what the loader cannot know to its error about a file that was sent as it is.
func (f *File) Advise(err error) error {
	if f.sentAsIs != tblFormat || sqlerr.CodeOf(err) != sqlerr.CharacterNotInRepertoire {
		return err
	}
	return fmt.Errorf("%w; if %s is not UTF-8, %s", err, f.Name, nameEncoding)
}

// plainFormat returns the format of a file that the loader is likely to read by itself, or noFormat.
func (f *File) plainFormat(ctx context.Context, table *schema.Table) format {
	c, err := newConverter(ctx, f, table, Options{})
	if err != nil {
		return noFormat
	}
	defer c.close()
	c.onTrial = true
	count := 0
	err = c.scan(func([]Cell) error {
		if count++; c.irregular {
			return errIrregular
		} else if count == trialRows {
			return errTrialPassed
		}
		return nil
	})
	switch {
	case c.irregular || errors.Is(err, errIrregular):
		return noFormat
	case c.format == tblFormat:
		// The loader knows more of what can be wrong with one.
		return tblFormat
	case errors.Is(err, errTrialPassed) && c.format == csvFormat && !c.mayEndInTotals():
		return csvFormat
	}
	return noFormat
}

func (s *Stream) startAsIs(f *File) error {
	content, err := f.open()
	if err != nil {
		return err
	}
	if f.spool != nil && f.sentAsIs == tblFormat {
		f.spool.forget()
	}
	stored := fromStart(content)
	var sent io.Reader = stored
	s.release = func() { _ = content.Close() }
	if f.sentAsIs == csvFormat {
		// The last line of a compressed file can be seen only by watching it go by.
		unpacked, err := unpack.Open(f.Name, stored)
		if err != nil {
			s.release()
			return err
		}
		sent = &totalsWatch{text: unpacked, file: f}
		s.release = func() { unpacked.Close(); _ = content.Close() }
	}
	s.read = func(p []byte) (int, error) {
		n, err := sent.Read(p)
		at, _ := stored.Seek(0, io.SeekCurrent)
		s.position.Store(at)
		return n, err
	}
	return nil
}

func (s *Stream) startConverting(ctx context.Context, f *File, table *schema.Table, options Options) error {
	c, err := newConverter(ctx, f, table, options)
	if err != nil {
		return err
	}
	w := &recordWriter{converter: c}
	if err := w.start(); err != nil {
		c.close()
		return err
	}
	s.release = c.close
	s.read = func(p []byte) (int, error) {
		defer func() { s.position.Store(c.position()) }()
		return w.Read(p)
	}
	return nil
}

func (s *Stream) Read(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.read == nil {
		return 0, io.ErrClosedPipe
	}
	return s.read(p)
}

// Position is about how many of the file's bytes have been read.
func (s *Stream) Position() int64 { return s.position.Load() }

// Close does not wait for a read, which may be waiting for a pipe.
func (s *Stream) Close() error {
	s.cancel()
	go func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.read != nil {
			s.read = nil
			s.release()
		}
	}()
	return nil
}
