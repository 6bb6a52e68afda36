package console

import (
	"context"
	"sync"

	"github.com/slogtrail/slogtrail/internal/search/indexdb"
)

// How many of the index's connections one party's searches may hold. Its others wait.
const (
	workspaceShare = 2
	tenantsShare   = indexdb.Readers - 2 // of all workspaces together, so that an admin always gets in
	adminShare     = indexdb.Readers / 2
)

// semaphore has an element for each slot that is taken.
type semaphore chan struct{}

func (s semaphore) take(ctx context.Context) error {
	select {
	case s <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s semaphore) release() { <-s }

// turns shares out the connections.
type turns struct {
	tenants semaphore
	own     sync.Map // by workspace, a semaphore; that of "" is the admins'
}

func newTurns() *turns { return &turns{tenants: make(semaphore, tenantsShare)} }

// do runs f when the workspace has a connection to spare.
func (t *turns) do(ctx context.Context, workspace string, f func(context.Context) error) error {
	for _, s := range t.needed(workspace) {
		if err := s.take(ctx); err != nil {
			return err
		}
		defer s.release()
	}
	return f(ctx)
}

// needed returns the semaphores in the order in which they are taken. A workspace's own comes
// first, so that it has no more than its share in the queue for the one that all have in common.
func (t *turns) needed(workspace string) []semaphore {
	if workspace == "" {
		return []semaphore{t.of(workspace, adminShare)}
	}
	return []semaphore{t.of(workspace, workspaceShare), t.tenants}
}

func (t *turns) of(workspace string, share int) semaphore {
	s, _ := t.own.LoadOrStore(workspace, make(semaphore, share))
	return s.(semaphore)
}

// query runs one search of the index, in its turn and within the time limit.
func (c *console) query(k *call, f func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(k.r.Context(), queryTimeout)
	defer cancel()
	return c.turns.do(ctx, k.token.Workspace, f)
}
