FROM python:3.11-slim AS build
RUN pip install --no-cache-dir 'uv>=0.13,<0.14'
ENV UV_PROJECT_ENVIRONMENT=/opt/mainsplan UV_PYTHON_DOWNLOADS=never
WORKDIR /source
COPY pyproject.toml uv.lock README.md ./
RUN uv sync --frozen --no-dev --all-extras --no-install-project
COPY app app
COPY mainsplan_client mainsplan_client
COPY workers workers
COPY migrations migrations
RUN uv sync --frozen --no-dev --all-extras --no-editable

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 mainsplan && install -d -o mainsplan -m 700 /data
COPY --from=build /opt/mainsplan /opt/mainsplan
ENV PATH=/opt/mainsplan/bin:$PATH MAINSPLAN_DATA_DIR=/data
USER 10001
WORKDIR /home/mainsplan
# The cache holds for the processor that builds the image. On another, the first start compiles again.
RUN mainsplan compile
EXPOSE 8000
CMD ["mainsplan", "serve", "--host", "0.0.0.0", "--port", "8000"]
