package admin

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/internal/fsutil"
	"github.com/slogtrail/slogtrail/shipper/jsonl"
)

// RotateKeys moves every archive to a new signing key, and returns the key files
// that it replaced, also with an error. Lost says that the old keys are gone.
func (a *Admin) RotateKeys(ctx context.Context, lost bool) (rotated []string, err error) {
	err = a.withOwnEvents(ctx, func(env config.Env) error {
		// Archives that share a key file must move together.
		byKey := map[string][]jsonl.Options{}
		for s, archive := range config.SinksOf[*config.Archive](a.Config) {
			key := string(archive.Key)
			byKey[key] = append(byKey[key], archive.Options(s, env))
		}
		if len(byKey) == 0 {
			return Usagef("the configuration has no archive")
		}
		var faults []error
		for _, key := range slices.Sorted(maps.Keys(byKey)) {
			if err := jsonl.RotateKey(lost, byKey[key]...); err != nil {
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
