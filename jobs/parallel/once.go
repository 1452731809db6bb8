package parallel

import "sync"

// A OnceMap computes the value of each key once, however many goroutines ask for it. The zero value is empty.
type OnceMap[K comparable, V any] struct {
	mu    sync.Mutex
	known map[K]func() (V, error)
}

// Get returns what the first compute for key gave.
func (o *OnceMap[K, V]) Get(key K, compute func() (V, error)) (V, error) {
	o.mu.Lock()
	once := o.known[key]
	if once == nil {
		if once = sync.OnceValues(compute); o.known == nil {
			o.known = map[K]func() (V, error){}
		}
		o.known[key] = once
	}
	o.mu.Unlock()
	return once()
}
