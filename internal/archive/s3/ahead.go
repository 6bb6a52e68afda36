package s3

import "slices"

// readAhead fetches objects before they are asked for. They are small, so a read
// of one after another would spend nearly all its time waiting for the store.
type readAhead struct {
	read func(Object) ([]byte, error)
	// The reader takes data and seals in turn, or only seals, so each form has a window of its own.
	windows map[forms][]*fetch
}

// fetch is an object that is on its way, or here.
type fetch struct {
	file    string
	done    chan struct{}
	content []byte
	err     error
}

// get returns the first of the objects, which have one form, and starts to fetch the others.
// It keeps them all until the next call, and forgets any that it fetched before.
func (a *readAhead) get(objects []Object) ([]byte, error) {
	form := formOf(objects[0].File)
	var window []*fetch
	for _, o := range objects {
		at := slices.IndexFunc(a.windows[form], func(f *fetch) bool { return f.file == o.File })
		if at >= 0 {
			window = append(window, a.windows[form][at])
		} else {
			window = append(window, a.start(o))
		}
	}
	a.windows[form] = window
	<-window[0].done
	return window[0].content, window[0].err
}

// start leaves a goroutine that ends by itself, at the latest with the context of the read.
func (a *readAhead) start(o Object) *fetch {
	f := &fetch{file: o.File, done: make(chan struct{})}
	go func() {
		defer close(f.done)
		f.content, f.err = a.read(o)
	}()
	return f
}
