package parallel

import (
	"errors"
	"io"
	"strings"
	"sync/atomic"
	"testing"

	"rpkdb/internal/sqlerr"
)

func TestEachRunsEveryTaskOnce(t *testing.T) {
	var once OnceMap[int, int64]
	var computed, sum atomic.Int64
	err := Each(4, 1000, func(i int) error {
		value, err := once.Get(i%10, func() (int64, error) {
			computed.Add(1)
			return int64(i % 10), nil
		})
		sum.Add(value)
		return err
	})
	if err != nil || computed.Load() != 10 || sum.Load() != 4500 {
		t.Errorf("computed %d values that sum to %d, %v", computed.Load(), sum.Load(), err)
	}
}

func TestAPanicFailsOnlyItsQuery(t *testing.T) {
	if err := Each(3, 9, func(int) error { panic("no such slot") }); sqlerr.CodeOf(err) != sqlerr.Internal || !strings.Contains(err.Error(), "no such slot") {
		t.Errorf("a panic gave %v", err)
	}
	err := Contain(func() error {
		Abort(io.ErrUnexpectedEOF)
		return nil
	})
	if !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("Abort gave %v", err)
	}
}
