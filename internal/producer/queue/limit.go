package queue

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"
)

// runOverhead is the room that a run's directory and its state file take.
const runOverhead = 2 * pageBytes

var errNotRemoved = errors.New("too many delivered files are not removed, since syncs fail or hang")

// segmentBytes is the size at which the writer begins a new file. Only a file that
// it has left is removed, so one must not take much of the room that the run has.
func (q *Queue) segmentBytes() int64 {
	size := max(q.maxBytes/segmentsPerQueue, 64<<10)
	if q.spool.maxDirBytes == 0 {
		return size
	}
	return min(size, q.spool.ownLimit()/4)
}

// ownLimit is what the directory's limit leaves for this run's segments.
func (sp *spool) ownLimit() int64 { return sp.maxDirBytes - sp.othersBytes - runOverhead }

// framesThatFit returns as many of the frames as the spool has room for, and if that is none, why.
// A spool without room is treated like a full disk: events go on through memory.
func (q *Queue) framesThatFit(frames []byte) ([]byte, error) {
	sp := q.spool
	// Only a syncer that fails or hangs lets so many gather, and each takes a descriptor.
	if len(sp.segments) > segmentsPerQueue && sp.segments[segmentsPerQueue].end <= q.delivered {
		return nil, errNotRemoved
	}
	room := sp.ownLimit() - sp.ownBytes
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
	// The first write waits for a figure, or a short job would never meet the limit.
	// So that it does not wait long, that figure comes from a sample of the runs.
	const sample = 256
	sp := q.spool
	if sp.maxDirBytes == 0 {
		close(sp.surveyed)
		return
	}
	q.survey(sample)
	close(sp.surveyed)
	for pause := time.Duration(0); sp.pause(pause); {
		started := time.Now()
		q.survey(math.MaxInt64)
		pause = max(retryEvery, 50*time.Since(started)) // however many runs there are, this takes little of the time
	}
}

// survey measures up to so many runs, and takes the others to be like them.
func (q *Queue) survey(most int64) {
	sp := q.spool
	var runs, measured, total int64
	err := forEachRun(sp.path, func(id string) {
		if id == q.own.id {
			return
		}
		runs++
		if measured < most && (measured == 0 || !sp.isStopped()) {
			measured++
			total += runBytes(filepath.Join(sp.path, id))
		}
	})
	if err != nil {
		return
	}
	if measured < runs {
		total = total / measured * runs
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	sp.othersBytes = total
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
