package jobs

import (
	"cmp"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// eachInParallel calls task for 0 to n-1, on the caller's goroutine and up to threads-1 more.
func eachInParallel(threads, n int, task func(i int) error) error {
	var next atomic.Int64
	work := func() error {
		return contain(func() (err error) {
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
