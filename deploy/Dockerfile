# From the checkout's root: docker build -f deploy/Dockerfile -t aiskv .

FROM python:3.11-slim AS wheels
WORKDIR /source
COPY pyproject.toml requirements.txt README.md LICENSE ./
COPY deploy/build_hook.py deploy/
COPY aiskv aiskv
RUN pip wheel --no-cache-dir --constraint requirements.txt --wheel-dir /wheels .

FROM python:3.11-slim
RUN --mount=from=wheels,source=/wheels,target=/wheels \
    pip install --no-cache-dir --no-index --find-links /wheels aiskv \
    && useradd --uid 10001 --user-group --no-create-home aiskv \
    && install -d -o aiskv -g aiskv -m 750 /plant /plant/data
USER aiskv
WORKDIR /plant
VOLUME /plant/data
EXPOSE 8080
ENTRYPOINT ["aiskv"]
CMD ["run", "--listen", "0.0.0.0:8080"]
