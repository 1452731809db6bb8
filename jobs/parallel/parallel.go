// Package parallel runs a query's work on several goroutines, so that a panic in it fails the query and not the process.
package parallel

import (
	"cmp"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"rpkdb/internal/sqlerr"
)

// Each calls task for 0 to n-1, on the caller's goroutine and up to threads-1 more.
func Each(threads, n int, task func(i int) error) error {
	var next atomic.Int64
	work := func() error {
		return Contain(func() (err error) {
			for i := int(next.Add(1) - 1); i < n && err == nil; i = int(next.Add(1) - 1) {
				err = task(i)
			}
			return err
		})
	}
	var helpers errgroup.Group
	for range min(threads, n) - 1 {
		helpers.Go(work)
	}
	return cmp.Or(work(), helpers.Wait())
}

// Contain turns a panic of task into an error.
func Contain(task func() error) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case aborted:
			err = cause.error
		default:
			err = sqlerr.OfPanic(cause)
		}
	}()
	return task()
}

// Abort ends the enclosing Contain with err. It spares an inner loop a check at each value.
func Abort(err error) { panic(aborted{err}) }

type aborted struct{ error }
