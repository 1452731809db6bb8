package sqlerr

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"testing"
)

func TestCodeOf(t *testing.T) {
	path := func(cause error) error { return &fs.PathError{Op: "write", Path: "a", Err: cause} }
	for _, c := range []struct {
		err  error
		want Code
	}{
		{nil, ""},
		{New(UniqueViolation, "twice"), "23505"},
		{fmt.Errorf("line 3: %w", New(ForeignKeyViolation, "no target")), "23503"},
		{errors.Join(context.Canceled, New(DataCorrupted, "damaged")), "XX001"},
		{context.Canceled, "57014"},
		{fmt.Errorf("waiting: %w", context.DeadlineExceeded), "57014"},
		{path(syscall.ENOSPC), "53100"},
		{path(syscall.EDQUOT), "53100"},
		{path(syscall.ENOENT), "58P01"},
		{path(syscall.EACCES), "42501"},
		{path(syscall.EIO), "58030"},
		{errors.New("anything else"), "XX000"},
	} {
		if got := CodeOf(c.err); got != c.want {
			t.Errorf("%v has the code %q, want %q", c.err, got, c.want)
		}
	}
}

func TestUnsupportedNamesItsSubject(t *testing.T) {
	err := Unsupported("the type %q", "100%d")
	if err.SQLState() != "0A000" || err.Error() != `the type "100%d" is not supported` {
		t.Errorf("got %s %s", err.SQLState(), err)
	}
}
