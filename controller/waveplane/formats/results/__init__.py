"""What Waveplane writes: JSON documents, tables and plots."""
