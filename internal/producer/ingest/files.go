package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/slogtrail/slogtrail/internal/event/encode"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

// Stdin is the file name that stands for standard input.
const Stdin = "-"

// TotalSize adds up the sizes of the files. Call it first: it also finds a
// mistyped name before anything is published.
func TotalSize(files []string) (size int64, err error) {
	for _, file := range files {
		if file == Stdin {
			continue
		}
		info, err := os.Stat(file)
		if err == nil && info.IsDir() {
			err = fmt.Errorf("%s is a directory", file)
		}
		if err != nil {
			return 0, err
		}
		size += info.Size()
	}
	return size, nil
}

// ReadFiles reads the files in turn and adds their events to out. A file that
// fails does not stop the others. Progress gets a copy of the bytes that are read.
func (in *Ingester) ReadFiles(ctx context.Context, files []string, progress io.Writer, out Output) error {
	// The signal that ends ctx also reaches a program that feeds us, which may
	// still have last lines to write. So reading goes on a little longer.
	const grace = 2 * time.Second
	reading, stopReading := context.WithCancel(context.WithoutCancel(ctx))
	defer stopReading()
	stopWatching := context.AfterFunc(ctx, func() { time.AfterFunc(grace, stopReading) })
	defer stopWatching()

	if len(files) > 1 {
		host, _ := os.Hostname()
		in.host = cmp.Or(host, "unknown")
	}
	emit := func(ev *encode.Event) error { return out.Add(reading, ev) }
	var faults []error
	for _, file := range files {
		if reading.Err() != nil {
			break
		}
		faults = append(faults, in.readFile(reading, file, progress, emit))
	}
	faults = append(faults, in.finish(emit))
	return errors.Join(faults...)
}

// replicaOfFile stands in for a replica that a line does not name; "" leaves that to the encoder. Several
// files may be the logs of as many replicas. Under one name, the order of reading would pass for that of logging.
func (in *Ingester) replicaOfFile(file string) string {
	if in.host == "" {
		return ""
	}
	return in.host + ":" + file
}

func (in *Ingester) readFile(ctx context.Context, file string, progress io.Writer, emit emitFunc) error {
	source, name := os.Stdin, "stdin"
	if file != Stdin {
		f, err := os.Open(file)
		if err != nil {
			return err
		}
		defer f.Close()
		source, name = f, file
	} else if termtext.IsTerminal(source) {
		in.opts.Warn("reading from the terminal; end with Ctrl-D, or name a file")
	}

	// Through a pipe, because a read of the source itself cannot be interrupted.
	r, w := io.Pipe()
	defer r.Close()
	stopWatching := context.AfterFunc(ctx, func() { w.CloseWithError(errors.New("interrupted")) })
	defer stopWatching()
	go func() {
		_, err := io.Copy(w, io.TeeReader(source, ignoreErrors{progress}))
		w.CloseWithError(err)
	}()
	return in.read(name, r, emit)
}

// ignoreErrors is for a progress bar, which objects to a file that has grown.
type ignoreErrors struct{ io.Writer }

func (w ignoreErrors) Write(b []byte) (int, error) {
	_, _ = w.Writer.Write(b)
	return len(b), nil
}
