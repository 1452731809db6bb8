package column

import (
	"bytes"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// hugeRegions holds the parts of the heap for which huge pages have been asked.
var hugeRegions sync.Map

// allowsHugePages has to be asked, since MADV_COLLAPSE does not heed the system's setting.
var allowsHugePages = sync.OnceValue(func() bool {
	setting, err := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	return err == nil && !bytes.Contains(setting, []byte("[never]"))
})

// preferHugePages asks Linux to back the heap around a block with a huge page. A join reaches into
// blocks at random, and with small pages nearly each reach also waits for a walk of the page tables.
func preferHugePages(block unsafe.Pointer) {
	region := uintptr(block) &^ (hugePageBytes - 1)
	if _, asked := hugeRegions.LoadOrStore(region, true); !asked && allowsHugePages() {
		// Go maps its heap two such pages at a time, so the other one can be huge from its first use.
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, region&^hugePageBytes, 2*hugePageBytes, unix.MADV_HUGEPAGE)
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, region, hugePageBytes, unix.MADV_COLLAPSE)
	}
}
