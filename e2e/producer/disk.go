package main

import (
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// disk is the real one, but for the times when nothing can be created, written
// or synced on it, as on a frozen file system.
type disk struct {
	fsutil.OS
	frozen sync.RWMutex
}

// stallingDisk returns a disk that each SIGHUP freezes for a while.
func stallingDisk(stall time.Duration) *disk {
	d := &disk{}
	orders := make(chan os.Signal, 1)
	signal.Notify(orders, syscall.SIGHUP)
	fmt.Fprintln(os.Stderr, "ready to stall")
	go func() {
		for range orders {
			d.frozen.Lock()
			time.Sleep(stall)
			d.frozen.Unlock()
		}
	}()
	return d
}

func (d *disk) OpenFile(path string, flag int) (fsutil.File, error) {
	d.frozen.RLock()
	defer d.frozen.RUnlock()
	f, err := d.OS.OpenFile(path, flag)
	if err != nil {
		return nil, err
	}
	return file{f, &d.frozen}, nil
}

type file struct {
	fsutil.File
	frozen *sync.RWMutex
}

func (f file) Write(b []byte) (int, error) {
	f.frozen.RLock()
	defer f.frozen.RUnlock()
	return f.File.Write(b)
}

func (f file) WriteAt(b []byte, offset int64) (int, error) {
	f.frozen.RLock()
	defer f.frozen.RUnlock()
	return f.File.WriteAt(b, offset)
}

func (f file) Sync() error {
	f.frozen.RLock()
	defer f.frozen.RUnlock()
	return f.File.Sync()
}
