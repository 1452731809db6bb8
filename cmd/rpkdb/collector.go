package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// maxLeastGarbage is the garbage that a server lets gather however small its heap is, or else an eighth of its limit.
const maxLeastGarbage = 128 << 20

// spareTheCollector keeps a small heap from being collected many times a second, which took a quarter of a busy server's CPU.
// Go's own rule, to let the heap double, holds for a large one.
func spareTheCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	garbage := min(debug.SetMemoryLimit(-1)/8, maxLeastGarbage)
	debug.SetGCPercent(int(max(100, 100*garbage/max(int64(live[0].Value.Uint64()), 8<<20))))
	// This runs again after the next collection.
	runtime.AddCleanup(new([64]byte), func(struct{}) { spareTheCollector() }, struct{}{})
}
