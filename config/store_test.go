package config_test

import (
	"testing"
	"time"

	"backcalc/config"
	"backcalc/examples"
)

func TestStoreFolder(t *testing.T) {
	for _, c := range []struct{ path, stateDirectory, section, want string }{
		{"/srv/hue.toml", "", "", "/srv/hue.data"},
		{"/srv/hue.toml", "/state:/more", "", "/state"},
		{"/srv/hue.toml", "/state", "folder = 'own'", "/srv/own"},
		{"/etc/backcalc/backcalc.toml", "", "", "/var/lib/backcalc"},
		{"/etc/backcalc/line2.toml", "", "", "/var/lib/backcalc/line2"},
	} {
		t.Setenv("STATE_DIRECTORY", c.stateDirectory)
		cfg, err := config.Parse(c.path, []byte(examples.Hue+"[store]\n"+c.section))
		if err != nil {
			t.Fatal(err)
		}
		if cfg.Store.Folder != c.want {
			t.Errorf("%+v: got %s", c, cfg.Store.Folder)
		}
	}
}

func TestStoreLimits(t *testing.T) {
	cfg, err := config.Parse("hue.toml", []byte(examples.Hue+"[store]\nmax_size = '1.5 GB'\nretention = '90 d'"))
	if err != nil {
		t.Fatal(err)
	}
	if s := cfg.Store; s.MaxBytes != 15e8 || s.Retention != 90*24*time.Hour || s.ReadingRetention != s.Retention {
		t.Errorf("got %+v", s)
	}
}
