package pipeline

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"

	"backcalc/config"
	"backcalc/estimator"
)

// The reasons why a checkpoint cannot be restored.
var (
	ErrChanged = errors.New("the plant, its signals or the estimator's settings have changed since the checkpoint")
	ErrDamaged = errors.New("the checkpoint is damaged")
)

// A checkpoint is magic, the SHA-256 of the rest, and a gob of saved.
const magic = "backcalc checkpoint 1\n"

type saved struct {
	Identity          []byte
	Estimator, Screen []byte
	Open              []Screened
	Celsius           float64
}

// identify hashes all that a checkpoint depends on: not sources, limits or outputs.
// A field added to these types later must be `json:",omitzero"`, or every
// stored checkpoint would count as changed.
func identify(cfg *config.Config) ([]byte, error) {
	setup, h := cfg.Estimator(), sha256.New()
	fmt.Fprintln(h, setup.Plant.Model, setup.Zone)
	for _, s := range cfg.Signals {
		if s.Dimension() != "" {
			fmt.Fprintln(h, s.Name, s.Unit())
		}
	}
	err := json.NewEncoder(h).Encode(setup)
	return h.Sum(nil), err
}

// Checkpoint returns all that the pipeline has learned.
func (p *Pipeline) Checkpoint() ([]byte, error) {
	e, ok := p.method.(*estimator.Estimator)
	if !ok {
		return nil, errors.New("the paper's method keeps no checkpoint")
	}
	var errs [4]error
	if p.identity == nil {
		p.identity, errs[0] = identify(p.cfg)
	}
	s := saved{Identity: p.identity, Open: p.open, Celsius: p.celsius}
	s.Estimator, errs[1] = e.Checkpoint()
	s.Screen, errs[2] = p.screen.MarshalBinary()
	var body bytes.Buffer
	errs[3] = gob.NewEncoder(&body).Encode(s)
	sum := sha256.Sum256(body.Bytes())
	return bytes.Join([][]byte{[]byte(magic), sum[:], body.Bytes()}, nil), errors.Join(errs[:]...)
}

// Restore returns the pipeline that wrote a checkpoint, or an error that is
// [ErrChanged] or [ErrDamaged].
func Restore(cfg *config.Config, checkpoint []byte) (*Pipeline, error) {
	rest, ok := bytes.CutPrefix(checkpoint, []byte(magic))
	if !ok || len(rest) < sha256.Size || sha256.Sum256(rest[sha256.Size:]) != [sha256.Size]byte(rest) {
		return nil, ErrDamaged
	}
	var s saved
	if err := gob.NewDecoder(bytes.NewReader(rest[sha256.Size:])).Decode(&s); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if identity, err := identify(cfg); err != nil || !bytes.Equal(identity, s.Identity) {
		return nil, ErrChanged
	}
	e, err := estimator.Restore(cfg.Estimator(), s.Estimator)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	p := assemble(cfg, e)
	p.identity, p.open, p.celsius = s.Identity, s.Open, s.Celsius
	if err := p.screen.UnmarshalBinary(s.Screen); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return p, nil
}
