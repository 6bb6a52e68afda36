package jsonl

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
)

// A request is a file in the archive. It is signed, so that being able to
// write there is not enough to have deletions put on record.
const (
	requestFile    = "prune.request"
	replyFile      = "prune.reply"
	requestLock    = "prune.lock"
	requestPurpose = "slogtrail prune\n"
	requestTimeout = 30 * time.Second
)

type pruneRequest struct {
	ID      string    `json:"id"`
	Archive string    `json:"archive"`
	Before  time.Time `json:"before"`
}

type pruneReply struct {
	Pruned
	ID    string `json:"id"`
	Error string `json:"error,omitempty"`
}

// askToPrune leaves a request for the shipper that has the archive open, and waits for its reply.
func askToPrune(ctx context.Context, o Options, before time.Time) (Pruned, error) {
	key, err := seal.LoadKey(o.KeyFile)
	if err != nil {
		return Pruned{}, fmt.Errorf("pruning needs the archive's key: %w", err)
	}
	id, err := os.ReadFile(filepath.Join(o.Dir, idFile))
	if err != nil {
		return Pruned{}, err
	}
	lock, err := fsutil.Lock(filepath.Join(o.Dir, requestLock), requestTimeout)
	if err != nil {
		return Pruned{}, fmt.Errorf("wait for another prune: %w", err)
	}
	defer lock.Close()
	request := pruneRequest{ulid.Make().String(), strings.TrimSpace(string(id)), before}
	// Readable by the shipper even if an administrator asks; it holds no secret.
	signed := seal.SignJSON(key, requestPurpose, &request)
	if err := fsutil.WriteFile(o.disk, filepath.Join(o.Dir, requestFile), signed, 0o644); err != nil {
		return Pruned{}, err
	}
	defer os.Remove(filepath.Join(o.Dir, requestFile))
	defer os.Remove(filepath.Join(o.Dir, replyFile))
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	for {
		var reply pruneReply
		if text, err := os.ReadFile(filepath.Join(o.Dir, replyFile)); err == nil && json.Unmarshal(text, &reply) == nil && reply.ID == request.ID {
			if reply.Error != "" {
				return reply.Pruned, fmt.Errorf("the running shipper could not prune: %s", reply.Error)
			}
			return reply.Pruned, nil
		}
		select {
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return Pruned{}, fmt.Errorf("the shipper that has the archive open did not answer: %w", ctx.Err())
		}
	}
}

// answerPruneRequest prunes if a request is waiting, and leaves a reply.
func (a *Archive) answerPruneRequest() error {
	text, err := os.ReadFile(a.path(requestFile))
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	var request pruneRequest
	if err = errors.Join(err, os.Remove(a.path(requestFile)), json.Unmarshal(text, &request)); err != nil {
		return fmt.Errorf("read a request to prune: %w", err)
	}
	reply := pruneReply{ID: request.ID}
	if seal.VerifyJSON(a.key.Public(), requestPurpose, text) && request.Archive == a.id {
		reply.Pruned, err = a.prune(request.Before, reasonManual)
	} else {
		err = errors.New("the request to prune is not signed with this archive's key")
	}
	if err != nil {
		reply.Error = err.Error()
	}
	text, marshalErr := json.Marshal(reply)
	return errors.Join(err, marshalErr, fsutil.WriteFile(a.opts.disk, a.path(replyFile), text, 0o600))
}
