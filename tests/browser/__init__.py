"""Tests in headless Chromium. A package, so that they can share their harness."""
