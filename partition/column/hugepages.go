package column

import (
	"sync/atomic"
	"unsafe"
)

const hugePageBytes = 2 << 20

// usesHugePages is set once a cache has had the room for them.
var usesHugePages atomic.Bool

// IsRoomy tells whether a cache has had room to spare.
func IsRoomy() bool { return usesHugePages.Load() }

// Allocate makes a buffer that will be reached at random. A large one gets huge pages once any block has.
func Allocate[T any](n int) []T {
	s := make([]T, n)
	if step := hugePageBytes / int(unsafe.Sizeof(s[0])); n >= step && usesHugePages.Load() {
		for i := 0; i < n; i += step {
			preferHugePages(unsafe.Pointer(&s[i]))
		}
	}
	return s
}
