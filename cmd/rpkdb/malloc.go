package main

/*
#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
static void returnFreedMemory(void) {
	mallopt(M_MMAP_THRESHOLD, 1 << 20);
	mallopt(M_TRIM_THRESHOLD, 2 << 20);
}
#else
static void returnFreedMemory(void) {}
#endif
*/
import "C"

// returnFreedMemory has C's allocator give back what the SQL grammar and Pebble have freed.
// Left to itself, it keeps up to 64 MiB for each thread, outside Go's limit.
func returnFreedMemory() { C.returnFreedMemory() }
