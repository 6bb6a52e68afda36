package queue

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// runOverhead is the room that a run's directory and its state file take.
const runOverhead = 2 * pageBytes

var errNotRemoved = errors.New("its delivered files cannot be removed")

// framesThatFit returns as many of the frames as the spool has room for, and if that is none, why.
// A spool without room is treated like a full disk: events go on through memory.
func (q *Queue) framesThatFit(frames []byte) ([]byte, error) {
	sp := q.spool
	// Only a syncer that fails or hangs lets so many gather, and each takes a descriptor.
	if len(sp.segments) > segmentsPerQueue && sp.segments[segmentsPerQueue].end <= q.delivered {
		return nil, errNotRemoved
	}
	room := sp.maxDirBytes - sp.othersBytes - sp.ownBytes - runOverhead
	if sp.maxDirBytes == 0 || room >= int64(len(frames)) {
		return frames, nil
	}
	if fitting := wholeFrames(frames, room); len(fitting) > 0 {
		return fitting, nil
	}
	sp.current = nil // so that it is removed as soon as it is delivered
	return nil, fmt.Errorf("%s has reached its limit of %d bytes", sp.path, sp.maxDirBytes)
}

// surveyLoop keeps track of the room that other runs take, if the directory has a limit.
func (q *Queue) surveyLoop() {
	sp := q.spool
	if sp.maxDirBytes == 0 {
		close(sp.surveyed)
		return
	}
	took := q.survey()
	close(sp.surveyed)
	for sp.pause(max(retryEvery, 50*took)) { // however many runs there are, this takes little of the time
		took = q.survey()
	}
}

func (q *Queue) survey() (took time.Duration) {
	sp := q.spool
	started := time.Now()
	var total int64
	err := forEachRun(sp.path, func(id string) {
		if id != q.own.id {
			total += runBytes(filepath.Join(sp.path, id))
		}
	})
	if err == nil {
		q.mu.Lock()
		sp.othersBytes = total
		q.mu.Unlock()
	}
	return time.Since(started)
}

// runBytes counts in whole pages, as a disk does: most of the room that a short run takes is such rounding.
func runBytes(dir string) int64 {
	total := int64(pageBytes)
	files, _ := os.ReadDir(dir) // it may have been delivered meanwhile
	for _, file := range files {
		if info, err := file.Info(); err == nil {
			total += (info.Size() + pageBytes - 1) / pageBytes * pageBytes
		}
	}
	return total
}
