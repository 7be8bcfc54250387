# Build from the repository's root: docker build -f docker/Dockerfile .
FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/mobi
COPY pyproject.toml README.md requirements.lock /src/
COPY analysis /src/analysis
COPY docs /src/docs
COPY frontend /src/frontend
COPY mobi_portal /src/mobi_portal
COPY workers /src/workers
# The lock gives only the versions, so what it lists for the tests stays out.
RUN /opt/mobi/bin/pip install --no-cache-dir --constraint /src/requirements.lock /src

FROM python:3.11-slim-bookworm
COPY --from=build /opt/mobi /opt/mobi
# Named volumes take their owner from the folders that they are mounted on.
RUN useradd --uid 10001 --no-create-home --home-dir /scratch mobi \
    && install -d -o mobi -g mobi -m 700 /data /scratch /backup
ENV PATH=/opt/mobi/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    DJANGO_SETTINGS_MODULE=mobi_portal.settings.production \
    MOBI_DATA_DIR=/data \
    MOBI_WORK_DIR=/scratch/work \
    MOBI_CACHE_DIR=/scratch/cache \
    NUMBA_CACHE_DIR=/scratch/numba \
    TMPDIR=/scratch
USER 10001
WORKDIR /scratch
EXPOSE 8000
CMD ["gunicorn", "mobi_portal.wsgi", "--preload", "--config", "python:mobi_portal.gunicorn", "--bind", "0.0.0.0:8000"]
