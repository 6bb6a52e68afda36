package admin

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/archive/seal"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/shipper/bucket"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

// RotateKeys moves every archive to a new signing key, and returns the key files
// that it replaced, also with an error. Lost says that the old keys are gone.
func (a *Admin) RotateKeys(ctx context.Context, lost bool) (rotated []string, err error) {
	err = a.withOwnEvents(ctx, func(env config.Env) error {
		byKey, err := a.archivesByKey(env)
		if err != nil {
			return err
		}
		if len(byKey) == 0 {
			return Usagef("the configuration has no archive")
		}
		var faults []error
		for _, key := range slices.Sorted(maps.Keys(byKey)) {
			if err := byKey[key].rotate(ctx, lost); err != nil {
				faults = append(faults, err)
			} else {
				rotated = append(rotated, key)
			}
		}
		return errors.Join(faults...)
	})
	if errors.Is(err, fsutil.ErrLocked) {
		err = fmt.Errorf("%w; stop the shipper first", err)
	}
	return rotated, err
}

// keyUsers is the archives that share a key file, and so must move together.
type keyUsers struct {
	dirs    []jsonl.Options
	buckets []bucket.Options
}

func (a *Admin) archivesByKey(env config.Env) (map[string]keyUsers, error) {
	byKey := map[string]keyUsers{}
	for s, archive := range config.SinksOf[*config.Archive](a.Config) {
		users := byKey[string(archive.Key)]
		users.dirs = append(users.dirs, archive.Options(s, env))
		byKey[string(archive.Key)] = users
	}
	for s, archive := range config.SinksOf[*config.Bucket](a.Config) {
		o, err := archive.Options(s, env)
		if err != nil {
			return nil, err
		}
		users := byKey[o.KeyFile]
		users.buckets = append(users.buckets, o)
		byKey[o.KeyFile] = users
	}
	return byKey, nil
}

func (u keyUsers) rotate(ctx context.Context, lost bool) error {
	if u.buckets == nil {
		return jsonl.RotateKey(lost, u.dirs...)
	}
	for _, o := range u.dirs { // now, since a bucket that has moved cannot go back
		if fsutil.IsLocked(filepath.Join(o.Dir, seal.LockFile)) {
			return fmt.Errorf("archive %s: %w", o.Dir, fsutil.ErrLocked)
		}
	}
	if err := bucket.BeginRotation(ctx, lost, u.buckets...); err != nil {
		return err
	}
	if u.dirs == nil {
		return bucket.FinishRotation(u.buckets[0].KeyFile)
	}
	return jsonl.RotateKey(lost, u.dirs...)
}
